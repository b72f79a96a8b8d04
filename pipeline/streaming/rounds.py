"""An endless splittable DoFn that works in short rounds, and keeps a restriction between them."""

import logging
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam import coders
from apache_beam.io.iobase import RestrictionProgress, RestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.core import RestrictionProvider, WatermarkEstimatorProvider
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import MIN_TIMESTAMP, Duration, Timestamp

from pipeline.common.errors import OutageError

log = logging.getLogger(__name__)

Restriction = dict[str, bytes]
"""Checkpoints hold it. An empty one marks work that has been handed on."""

_RETRY_SECONDS = 2.0


class Round(NamedTuple):
    outputs: list[tuple[str | None, Any]]  # each with its tag, or None for the main output
    restriction: Restriction
    pause: float  # in seconds


class _Tracker(RestrictionTracker):
    """One claim per round. It splits only to checkpoint: a partition must be read in order."""

    def __init__(self, restriction: Restriction) -> None:
        self._restriction = restriction

    def current_restriction(self) -> Restriction:
        return self._restriction

    def current_progress(self) -> RestrictionProgress:
        return RestrictionProgress(completed=0, remaining=1)

    def try_claim(self, restriction: Restriction) -> bool:
        if self._restriction:
            self._restriction = restriction
        return bool(self._restriction)

    def try_split(self, fraction_of_remainder: float) -> tuple[Restriction, Restriction] | None:
        if fraction_of_remainder or not self._restriction:
            return None
        rest, self._restriction = self._restriction, {}
        return {}, rest

    def check_done(self) -> None:
        if self._restriction:
            raise ValueError("an endless input is never done")

    def is_bounded(self) -> bool:
        return False


class _Restrictions(RestrictionProvider):
    def initial_restriction(self, element: Restriction) -> Restriction:
        return element

    def create_tracker(self, restriction: Restriction) -> _Tracker:
        return _Tracker(restriction)

    def restriction_size(self, element: Restriction, restriction: Restriction) -> int:
        return 1

    def restriction_coder(self) -> coders.Coder:
        return coders.MapCoder(coders.StrUtf8Coder(), coders.BytesCoder())


class _Watermarks(WatermarkEstimatorProvider):
    def initial_estimator_state(self, element: Restriction, restriction: Restriction) -> Timestamp:
        return MIN_TIMESTAMP

    def create_watermark_estimator(self, estimator_state: Timestamp) -> ManualWatermarkEstimator:
        return ManualWatermarkEstimator(estimator_state)

    def estimator_state_coder(self) -> coders.Coder:
        return coders.TimestampCoder()


_TRACKER = beam.DoFn.RestrictionParam(_Restrictions())
_WATERMARK = beam.DoFn.WatermarkEstimatorParam(_Watermarks())


class InRounds(beam.DoFn):
    """Each element is a first restriction. A round's outputs all carry the stamp of its end."""

    def round(self, restriction: Restriction) -> Round:
        raise NotImplementedError

    @beam.DoFn.unbounded_per_element()  # type: ignore[untyped-decorator]
    def process(
        self, first: Restriction, tracker: Any = _TRACKER, watermark: Any = _WATERMARK
    ) -> Iterator[Any]:
        if not (restriction := tracker.current_restriction()):
            return
        try:
            done = self.round(restriction)
        except OutageError as error:
            log.warning("%s; trying again", error)
            done = Round([], restriction, _RETRY_SECONDS)
        if not tracker.try_claim(done.restriction):
            return
        now = Timestamp(micros=time.time_ns() // 10**6 * 1000)
        stamp = max(now, watermark.current_watermark())
        for tag, output in done.outputs:
            stamped = TimestampedValue(output, stamp)
            yield TaggedOutput(tag, stamped) if tag else stamped
        watermark.set_watermark(stamp)
        tracker.defer_remainder(Duration(done.pause))
