"""The way back from a jump to a false time, which would have aged or expired what was learned.

The last save before each long jump is kept, as hard links, in `rewind/<from>_<to>/`.
"""

import os
import shutil
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

MAX_POINTS, KEPT_DAYS = 3, 14


class RewindPoint(NamedTuple):
    before: int  # the latest time seen before the jump, in milliseconds
    after: int
    path: Path


def rewind_points(directory: Path) -> list[RewindPoint]:
    paths = (directory / "rewind").glob("[0-9]*_[0-9]*")
    return sorted(RewindPoint(int((t := p.name.split("_"))[0]), int(t[1]), p) for p in paths)


def keep_rewind_point(directory: Path, saves: Sequence[str], before: int, after: int) -> None:
    path, partial = directory / "rewind" / f"{before}_{after}", directory / "rewind" / ".partial"
    if path.exists():
        return
    shutil.rmtree(partial, ignore_errors=True)
    (partial / "mirror").mkdir(parents=True)
    for name in (f"{folder}{save}" for save in saves for folder in ("", "mirror/")):
        try:
            os.link(directory / name, partial / name)
        except OSError:  # not every file system has links
            shutil.copyfile(directory / name, partial / name)
    partial.rename(path)


def prune_rewind_points(directory: Path) -> None:
    """The longest jumps stay, so that the small ones after a false jump do not displace it."""
    longest_first = sorted(rewind_points(directory), key=lambda point: point.before - point.after)
    for rank, point in enumerate(longest_first):
        if rank >= MAX_POINTS or time.time() - point.path.stat().st_mtime > KEPT_DAYS * 86_400:
            shutil.rmtree(point.path)
