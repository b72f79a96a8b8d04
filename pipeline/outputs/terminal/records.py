"""A result as a dictionary, with times as milliseconds, whichever format it came from."""

import math
from datetime import datetime
from typing import Any

from pipeline.outputs.sinks.formats import to_json
from schemas.durations import epoch_millis

Record = dict[str, Any]


def with_millis(from_avro: Any) -> Record:
    return {
        name: epoch_millis(value) if isinstance(value, datetime) else value
        for name, value in from_avro.items()
    }


def json_line(record: Record) -> str:
    """As in a `jsonl` file. JSON has no number that is not finite, so those become null."""
    finite = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in record.items()
    }
    return to_json(finite).decode()
