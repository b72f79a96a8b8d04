"""Go back to what was known before a jump in time, and read on from where the input is now."""

import shutil
from pathlib import Path

from pipeline.common.errors import StateError
from pipeline.state.directory import open_state, peek_state
from pipeline.state.memory import State
from pipeline.state.rewind import RewindPoint, rewind_points
from pipeline.watermarks.stream import StreamClock
from schemas.settings import ModelSettings
from schemas.state.stage_ids import DRIVER
from transforms.grid import Grid

# Of the driver's notes, these describe the model. The rest is about inputs and receivers.
_OF_THE_MODEL = ("clocks", "graph", "report", "files")


def rewind_state(path: Path, point: RewindPoint, settings: ModelSettings) -> None:
    with open_state(path, settings) as directory:
        state = directory.load()
        if "savepoint" in state.notes("flink"):
            raise StateError(f"--state {path} goes on from a Flink savepoint, which cannot rewind")
        earlier = peek_state(point.path, settings)
        clock = StreamClock(Grid.of(settings), earlier.notes("clocks"))
        for partition in clock.partitions.values():
            partition.drop_held()  # the first records of the jump
        earlier.set_notes("clocks", clock.saved())
        current = [
            c for c in state.everything() if c.stage == DRIVER and c.key not in _OF_THE_MODEL
        ]
        learned = [c for c in earlier.everything() if c.stage != DRIVER or c.key in _OF_THE_MODEL]
        directory.replace(State([*current, *learned]))
        for later in rewind_points(path):
            if later.before > point.before:
                shutil.rmtree(later.path)
