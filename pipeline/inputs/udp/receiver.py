"""A thread that moves datagrams from a socket to the spool, and does nothing else."""

import logging
import socket
import struct
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread

from pipeline.common.errors import InputError
from pipeline.inputs.udp.spool import Spool
from pipeline.settings.values import split_address
from schemas import addresses

log = logging.getLogger(__name__)

_BUFFER_BYTES = 1 << 25  # the kernel grants at most net.core.rmem_max
_MAX_DATAGRAM_BYTES = 65_535
_SO_RXQ_OVFL = 40  # Linux then says, with each datagram, how many it has dropped so far
_TIMEVAL, _WAKE_MICROS = struct.Struct("ll"), 200_000

# The thread must win the interpreter back twice for each datagram. At the default of 5 ms, a busy
# main thread would hold it to 100 datagrams a second.
_SWITCH_SECONDS = 5e-5


class Receiver:
    def __init__(self, spool: Spool, counts: Counter[str]) -> None:
        self.spool, self._counts = spool, counts
        self._counts["dropped_datagrams"] += 0  # so that the thread never adds a key
        self._overflows = 0
        self.failure: OSError | None = None

    @contextmanager
    def listening(self, address: str) -> Iterator[None]:
        stop, usual_interval = Event(), sys.getswitchinterval()
        with _bound(address) as udp:
            thread = Thread(target=self._run, args=(udp, stop), name="receiver", daemon=True)
            sys.setswitchinterval(_SWITCH_SECONDS)
            thread.start()
            try:
                yield
            finally:
                stop.set()
                thread.join()
                sys.setswitchinterval(usual_interval)

    def _run(self, udp: socket.socket, stop: Event) -> None:
        while not stop.is_set():
            try:
                self._receive(udp)
            except BlockingIOError:
                continue
            except OSError as error:
                self.failure = error
                return

    def _receive(self, udp: socket.socket) -> None:
        payload, notices, _, (host, port, *_) = udp.recvmsg(
            _MAX_DATAGRAM_BYTES, socket.CMSG_SPACE(4)
        )
        for _, _, data in notices:
            overflows = int.from_bytes(data, sys.byteorder)
            self._note_dropped((overflows - self._overflows) % 2**32, "the socket's buffer")
            self._overflows = overflows
        sender = addresses.pack(host.partition("%")[0])
        if not self.spool.append(payload, sender, port, time.time_ns() // 10**6):
            self._note_dropped(1, "the spool")

    def _note_dropped(self, count: int, place: str) -> None:
        if count:
            self._counts["dropped_datagrams"] += count
            log.warning("%s is full: %d datagrams were dropped", place, count)


def _bound(address: str) -> socket.socket:
    host, port = split_address(address)
    udp = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        # Python's own timeout would cost another system call for each datagram.
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, _TIMEVAL.pack(0, _WAKE_MICROS))
        with suppress(OSError):  # some kernels refuse, where Linux grants less
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        with suppress(OSError):
            if sys.platform == "linux":
                udp.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        udp.bind((host, port))
    except OSError as error:
        udp.close()
        raise InputError(f"--listen {address}: {error.strerror}") from None
    return udp
