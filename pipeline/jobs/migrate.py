"""Carry a savepoint of release 0.1 into its state directory, for either driver to go on from."""

import logging
from pathlib import Path
from urllib.parse import unquote, urlsplit

from pipeline.common.errors import StateError
from pipeline.state.directory import StateDirectory
from pipeline.state.memory import State
from pipeline.streaming.old_savepoint import chunks_in
from schemas.state.format_1 import SAVEPOINT_NOTE
from schemas.state.stage_ids import DRIVER

log = logging.getLogger(__name__)


def migrate_savepoint(savepoint: Path, directory: StateDirectory) -> State:
    saved = directory.load_as_saved()
    if (
        saved.of_graph()
        and not directory.is_outdated
        and SAVEPOINT_NOTE not in saved.notes("flink")
    ):
        raise StateError("--state holds later state than release 0.1 wrote: use a new directory")
    chunks = chunks_in(savepoint)
    # A key that never closed a hop on Flink still has the state that the job was started from.
    has_run = {(chunk.stage, chunk.key) for chunk in chunks if chunk.name == "closed"}
    for chunk in saved.everything():
        is_seed = directory.is_outdated and chunk.stage != DRIVER and chunk[:2] not in has_run
        if is_seed or chunk[:2] == (DRIVER, "files"):
            chunks.append(chunk)
    directory.save(state := directory.migrated(chunks))
    return state


def state_for_runner(directory: StateDirectory) -> State:
    """In today's format on disk too, since the runner's workers read it from there."""
    state = directory.load()
    if uri := state.notes("flink").get(SAVEPOINT_NOTE, b"").decode():
        place = urlsplit(uri)
        if place.scheme != "file" or not (path := Path(unquote(place.path))).is_dir():
            raise StateError(
                f"release 0.1 stopped this job with the savepoint {uri}: copy that to this "
                "machine, and give it to lcmflow migrate with this --state"
            )
        log.info("migrating the savepoint %s", uri)
        return migrate_savepoint(path, directory)
    directory.save(state)
    return state
