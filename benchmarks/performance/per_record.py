"""The obvious Beam pipeline: an element for each flow, bins for each host, then `RobustZScore`."""

import time
from datetime import datetime

import apache_beam as beam
from apache_beam.ml.anomaly.detectors.robust_zscore import RobustZScore
from apache_beam.ml.anomaly.transforms import AnomalyDetection
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.transforms.window import FixedWindows, GlobalWindows, TimestampedValue

_BIN_SECONDS = 10


def flows_per_second(lines: list[str]) -> float:
    """On lines of a capture. The fixed cost, which a whole capture would hide, is left out."""
    fixed = min(_seconds_for(lines[:1]) for _ in range(2))
    return len(lines) / (_seconds_for(lines) - fixed)


def _seconds_for(lines: list[str]) -> float:
    """It scores only the bytes sent, and writes nothing."""
    started = time.perf_counter()
    with beam.Pipeline(FnApiRunner()) as pipeline:
        (
            pipeline
            | beam.Create(lines, reshuffle=False)
            | beam.Map(_bytes_sent)
            | "Bin" >> beam.WindowInto(FixedWindows(_BIN_SECONDS))
            | beam.CombinePerKey(sum)
            | "Join bins" >> beam.WindowInto(GlobalWindows())
            | beam.MapTuple(lambda host, sent: (host, beam.Row(sent=float(sent))))
            | AnomalyDetection(RobustZScore(features=["sent"]))
        )
    return time.perf_counter() - started


def _bytes_sent(line: str) -> TimestampedValue:
    _, end, src, _, _, size = line.split(",")
    return TimestampedValue((src, int(size)), datetime.fromisoformat(end).timestamp())
