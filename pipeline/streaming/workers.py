"""Python workers for a runner on this machine, each in a process of its own.

Beam's own pool listens on every interface, and starts whichever `python` is on the path.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import grpc
from apache_beam.portability.api import beam_fn_api_pb2, beam_fn_api_pb2_grpc
from apache_beam.runners.worker.sdk_worker import SdkHarness

from pipeline.streaming.servers import LOOPBACK

# Logging is set up first, since importing Beam already logs.
_WORKER = f"""
import sys, pipeline.common.logs
pipeline.common.logs.log_to_stderr()
from {__name__} import work
work(*sys.argv[1:])
"""


@contextmanager
def worker_pool() -> Iterator[str]:
    """Gives the pool's address."""
    pool, server = _Pool(), grpc.server(ThreadPoolExecutor(4))
    beam_fn_api_pb2_grpc.add_BeamFnExternalWorkerPoolServicer_to_server(pool, server)
    port = server.add_insecure_port(f"{LOOPBACK}:0")
    server.start()
    try:
        yield f"{LOOPBACK}:{port}"
    finally:
        server.stop(None).wait()
        for worker in list(pool.workers):
            pool.end(worker)


class _Pool(beam_fn_api_pb2_grpc.BeamFnExternalWorkerPoolServicer):
    def __init__(self) -> None:
        self.workers: dict[str, subprocess.Popen[bytes]] = {}

    def StartWorker(self, request: Any, context: Any) -> Any:
        address, name = request.control_endpoint.url, request.worker_id
        # In its own process group, so that Ctrl-C leaves it working for the last savepoint.
        self.workers[f"{name} {address}"] = subprocess.Popen(
            [sys.executable, "-P", "-c", _WORKER, address, name],
            stdin=subprocess.PIPE,
            process_group=0,
        )
        return beam_fn_api_pb2.StartWorkerResponse()

    def StopWorker(self, request: Any, context: Any) -> Any:
        """Names repeat among task managers, so a worker ends when its connection does."""
        for name, worker in list(self.workers.items()):
            if worker.poll() is not None:
                self.end(name)
        return beam_fn_api_pb2.StopWorkerResponse()

    def end(self, name: str) -> None:
        if worker := self.workers.pop(name, None):
            worker.kill()
            worker.communicate()


def work(control_address: str, name: str) -> None:
    def end_with_the_pool() -> None:
        sys.stdin.read()
        os._exit(0)

    def report(failure: threading.ExceptHookArgs) -> None:
        if not isinstance(failure.exc_value, grpc.RpcError):  # the runner reports a lost link
            threading.__excepthook__(failure)

    threading.excepthook = report
    threading.Thread(target=end_with_the_pool, daemon=True).start()
    try:
        SdkHarness(control_address, worker_id=name).run()
    finally:
        os._exit(0)  # consumers and senders would keep it alive
