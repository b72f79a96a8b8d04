"""A savepoint of release 0.1 as state of format 1, which a job can then take over.

That release left its operators to be named by Beam, so each is known here by what it holds.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from pipeline.common.errors import StateError
from pipeline.streaming.savepoint_files import Cursor, Entry, SavepointError, operators_in
from schemas.state import format_1
from schemas.state.chunks import StoredChunk
from schemas.state.stage_ids import DRIVER
from transforms.runtime.journal import Journal

# A chunk, or a kind of message, that only one stage has. The first match counts.
_MARKS = {
    "tick": format_1.COMPARE_BINS,
    "conversations": format_1.COMPARE_BINS,
    "run": format_1.FIT_HOSTS,
    "hosts": format_1.FIT_HOSTS,
    "pools": format_1.CALIBRATE_SCORES,
    "alerts": format_1.RAISE_ALERTS,
    "fixed point": format_1.SOLVE_POSTERIORS,
    "weights": format_1.SOLVE_POSTERIORS,
    "open": format_1.MAINTAIN_MATRIX,
    "edges": format_1.MAINTAIN_MATRIX,
}
_LATER_MARKS = {"regressions", "first check", "host-traffic"}

_KEY_GROUP_BYTES = 2
_RESIDUAL_HEADER = 14  # a flag, and Beam's timestamp, window and pane


def chunks_in(savepoint: Path) -> list[StoredChunk]:
    try:
        operators = list(operators_in(savepoint))
        entries = [entry for operator in operators for entry in operator]
        chunks = [chunk for operator in operators for chunk in _stage(operator)]
        return [*chunks, *_positions(entries), *_outboxes(entries)]
    except OSError as error:
        raise StateError(f"cannot read {error.filename}: {error.strerror}") from None
    except (SavepointError, UnicodeDecodeError) as error:
        raise StateError(f"cannot use the savepoint {savepoint}: {error}") from None


def _stage(operator: Sequence[Entry]) -> Iterator[StoredChunk]:
    journals: dict[str, Journal] = {}
    marks: set[str] = set()
    for entry in (entry for entry in operator if entry.state in ("log", "inbox")):
        key = Cursor(entry.key, _KEY_GROUP_BYTES).nested().text()
        journal = journals.setdefault(key, Journal())
        for number, item in enumerate(_items(entry)):
            if entry.state == "inbox":
                _, hop, kind = item.varint(), item.varint(), item.text()
                journal.put(f"shelved/inbox {number}/{hop}/{kind}", item.sized())
                marks.add(kind)
            elif (name := item.text()) and item.number("B"):
                journal.put(name, item.sized())
            else:
                journal.delete(name)
        marks |= journal.chunks.keys()
    if marks & _LATER_MARKS:
        raise SavepointError("it is of a later release than 0.1, and resumes as it is")
    if stage := next((stage for mark, stage in _MARKS.items() if mark in marks), None):
        for key, journal in journals.items():
            yield from (StoredChunk(stage, key, *chunk) for chunk in journal.chunks.items())


def _positions(entries: Sequence[Entry]) -> Iterator[StoredChunk]:
    """Each partition's offset and clock, and the stream's."""
    notes = [
        n
        for e in entries
        if e.state == "sdf_checkpoint_residuals" and "number" in (n := _restriction(e))
    ]
    if not notes or len({one["number"] for one in notes}) != max(
        int(one["partitions"]) for one in notes
    ):
        raise SavepointError("it lacks the position of a partition, so it is no lcmflow job's")
    times = [int(one["time"]) for one in notes]
    for entry in entries:
        if entry.state == "memory":
            times += [json.loads(item.text())["time"] for item in _items(entry)]
    yield StoredChunk(DRIVER, "clocks", "time", b"%d" % max(times))
    yield StoredChunk(
        DRIVER, "clocks", "last covered", b"%d" % max(int(n["last covered"]) for n in notes)
    )
    for name, data in (note for one in notes for note in one.items()):
        if name.startswith("partition/"):
            yield StoredChunk(DRIVER, "clocks", name, data)
        elif name.startswith("offset/"):
            yield StoredChunk(DRIVER, "offsets", name.removeprefix("offset/"), data)


def _restriction(entry: Entry) -> dict[str, bytes]:
    residual = Cursor(entry.value, _RESIDUAL_HEADER)
    residual.sized()  # the first restriction
    latest = residual.nested()
    return {latest.text(): latest.sized() for _ in range(latest.number("i"))}


def _outboxes(entries: Sequence[Entry]) -> Iterator[StoredChunk]:
    for item in (item for entry in entries if entry.state == "outboxes" for item in _items(entry)):
        if (chunk := StoredChunk(item.text(), item.text(), item.text(), item.sized())).stage:
            yield chunk


def _items(entry: Entry) -> Iterator[Cursor]:
    """Of a bag: one cursor for each append, once for each of its items. Commas part the appends."""
    bag = Cursor(entry.value)
    while bag.position < len(entry.value):
        appended = bag.nested()
        while appended.position < len(appended.data):
            yield appended
        bag.position += 1
