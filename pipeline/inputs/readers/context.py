"""What the readers share over one input: its settings, what it has shown so far, and warnings."""

import json
import logging
from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from pipeline.inputs.readers.cells.spelling import Spelling
from pipeline.inputs.readers.connections import Connections
from pipeline.inputs.readers.copies import CopyWatch, Coverage
from pipeline.inputs.readers.dialects.doubts import doubts_about
from pipeline.inputs.readers.dialects.layout import Layout
from pipeline.inputs.readers.directions import PostCounts, with_replies
from pipeline.inputs.readers.recent import Recent
from pipeline.inputs.readers.records import Copies, Records
from pipeline.settings.reading import ReadSettings
from schemas.flows import ABSENT

log = logging.getLogger(__name__)

REMEMBERED_OF_FILES, REMEMBERED_OF_FEEDS = 1_000_000, 65_536  # connections; a feed saves them

_MAX_TOLD = 1_000


class Context:
    def __init__(
        self, settings: ReadSettings, *, limit: int = REMEMBERED_OF_FILES, quiet: bool = False
    ) -> None:
        self.settings, self._is_quiet = settings, quiet
        self.name, self.spelling = "the input", Spelling()
        self.passed_over: Counter[str] = Counter()  # records that are no traffic, by what they are
        self.descriptions: dict[str | Layout, None] | None = None  # gathered only if it is a dict
        self._connections, self._posts = Connections(limit), PostCounts()
        self._coverage, self._watch = Coverage(limit), CopyWatch()
        self._told: Recent[object, bool] = Recent(_MAX_TOLD)

    def begin_file(self, name: str, survey: Callable[[], set[str]]) -> None:
        self.name, self.spelling = name, Spelling(survey)

    def warn(self, text: str) -> None:
        """Only once, however many files give cause."""
        if not (self._is_quiet or self._told.use(text)):
            self._told.put(text, True)
            log.warning("%s: %s", self.name, text)

    def pass_over(self, what: str, count: int = 1) -> None:
        if count:
            self.passed_over[what] += count
            if "SKIPDATA" in what:
                self.warn("SKIPDATA rows say that AWS left some flows out")

    def take_passed_over(self) -> int:
        """For a feed: how many since the last call."""
        count = self.passed_over.total()
        self.passed_over.clear()
        return count

    def describe(self, how: str | Layout) -> None:
        """Says how some records are read."""
        if self.descriptions is not None and len(self.descriptions) < _MAX_TOLD:
            self.descriptions[how] = None
        if isinstance(how, Layout) and not how.flaw and not self._told.use(how):
            self._told.put(how, True)
            for doubt in doubts_about(how):
                self.warn(doubt)

    def finish(self, records: Records) -> Records:
        """A flow for each direction, each counted once. Give all records, in the input's order."""
        if records.details:
            news = self._connections.discount(self._posts.settle(records))
            self.pass_over("reports of a connection with no new traffic", len(records) - len(news))
            records = with_replies(news)
        if self.settings.deduplicate:
            return self._without_copies(records, np.arange(len(records)))
        if "copies" in records.details:
            expected = np.flatnonzero(records.details["copies"] == Copies.EXPECTED)
            records = self._without_copies(records, expected)
        if not self._is_quiet:
            self._watch.look_at(records)
        return records

    def close(self) -> None:
        """At the end of all files."""
        self._watch.tell()
        for what, count in self.passed_over.items():
            log.info("passed over %s: %s", what, f"{count:,}")

    def notes(self) -> dict[str, bytes]:
        """What it takes to read on exactly as it would have."""
        parts = {
            "connections": list(self._connections.reports.entries.items())[-REMEMBERED_OF_FEEDS:],
            "first update": self._connections.since,
            "post counts": list(self._posts.votes.entries.items()),
            "coverage": list(self._coverage.counted.entries.items())[-REMEMBERED_OF_FEEDS:],
        }
        return {name: json.dumps(part).encode() for name, part in parts.items() if part}

    def resume(self, notes: Mapping[str, bytes]) -> None:
        self._connections.reports.entries.update(json.loads(notes.get("connections", "[]")))
        self._connections.since = json.loads(notes.get("first update", "null"))
        self._posts.votes.entries.update(json.loads(notes.get("post counts", "[]")))
        self._coverage.counted.entries.update(json.loads(notes.get("coverage", "[]")))

    def _without_copies(self, records: Records, rows: np.ndarray) -> Records:
        shares = np.ones(len(records))
        shares[rows] = self._coverage.new_shares(records[rows])
        if (shares == 1).all():
            return records
        self.pass_over("copies of flows", int((shares == 0).sum()))
        counts = records.counts()
        scaled = np.where(counts == ABSENT, ABSENT, np.ceil(counts * shares[:, None]))
        return records.with_counts(scaled.astype(np.int64))[shares > 0]
