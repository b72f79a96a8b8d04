"""Run on Flink, Prism or another portable runner, and stay with the job until told to stop."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from threading import Event

from pipeline.common.errors import OutageError, RunnerError, UsageError
from pipeline.jobs.migrate import state_for_runner
from pipeline.kafka.connection import Connection
from pipeline.kafka.topic_reader import TopicReader
from pipeline.outputs.notifications.on_runner import Notify
from pipeline.outputs.sinks.kafka import open_topics
from pipeline.settings import Settings
from pipeline.state.directory import open_state
from pipeline.state.memory import State
from pipeline.streaming.flink import OPTIONS, Flink
from pipeline.streaming.job import Job
from pipeline.streaming.workers import worker_pool

log = logging.getLogger(__name__)

_WATCH_SECONDS = 1.0


def run_on_runner(settings: Settings, beam_options: Sequence[str], stop: Event) -> str | None:
    """Returns the savepoint that the job stopped with, if any."""
    with ExitStack() as stack:
        directory = settings.state and stack.enter_context(open_state(settings.state, settings))
        state = state_for_runner(directory) if directory else State()
        _check_kafka(settings)
        job = Job(settings, state, Notify(settings, state), beam_options)
        flink = Flink(settings.flink_master, job.name) if settings.flink_master else None
        if not job.has_option("--environment_type") and (flink or settings.runner == "prism"):
            if flink and not flink.is_local:
                raise UsageError("a cluster elsewhere needs workers: give --environment_type")
            pool = stack.enter_context(worker_pool())
            job.add_defaults("--environment_type=EXTERNAL", f"--environment_config={pool}")
        if not flink:
            _run_anywhere(job, settings, stop)
            return None
        savepoint = _run_on_flink(job, flink, settings, state, stop)
        if directory and savepoint:
            state.set_notes("flink", {"savepoint": savepoint.encode()})
            directory.save(state)
        return savepoint


def _check_kafka(settings: Settings) -> None:
    """On a worker, a wrong address or topic would only make the runner try again and again."""
    connection = Connection(settings)
    with TopicReader(connection, settings, {}, Counter()), open_topics(connection, settings):
        pass


def _run_anywhere(job: Job, settings: Settings, stop: Event) -> None:
    job.add_defaults(f"--runner={settings.runner}")
    job.submit()
    try:
        log.info("following %s on %s", settings.input_topic, settings.runner)
        while not stop.wait(_WATCH_SECONDS):
            job.require_alive()
    finally:
        job.cancel()


def _run_on_flink(
    job: Job, flink: Flink, settings: Settings, state: State, stop: Event
) -> str | None:
    if running := flink.running_job():
        raise RunnerError(
            f"Flink is running {job.name} already, as job {running}: "
            f"stop or cancel that first, at http://{settings.flink_master}"
        )
    job.add_defaults(
        "--runner=PortableRunner", f"--parallelism={flink.default_parallelism()}", *OPTIONS
    )
    if savepoint := state.notes("flink").get("savepoint"):
        job.add_defaults(f"--savepoint_path={savepoint.decode()}")
    with ExitStack() as submitting:
        if not job.has_option("--job_endpoint"):
            job.add_defaults(f"--job_endpoint={submitting.enter_context(flink.job_server())}")
        job.submit()
        while not (job_id := flink.running_job(past_start=True)):
            job.require_alive(after=_WATCH_SECONDS)

    log.info("following %s on Flink, as job %s", settings.input_topic, job_id)
    default = settings.state and (settings.state / "savepoints").resolve().as_uri()
    while True:
        while not stop.wait(_WATCH_SECONDS):
            with suppress(OutageError):  # a job manager may be failing over
                flink.check_on(job_id)
        if not (target := settings.savepoints or default):
            flink.cancel(job_id)
            return None
        try:
            return flink.stop_with_savepoint(job_id, target)
        except RunnerError as error:
            log.error("%s. The job goes on; signal again to leave it to Flink", error)
            stop.clear()
