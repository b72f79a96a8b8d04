"""Logs on stderr: one line each, plain or JSON, and at a limited rate."""

import json
import logging
import sys
from dataclasses import dataclass
from datetime import UTC, datetime

_BURST, _PERIOD_SECONDS = 10, 60.0


@dataclass
class _Allowance:
    since: float
    used: int = 0


def printable(text: str) -> str:
    """Text from the input must not move the cursor or start a line of its own."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


class LineHandler(logging.Handler):
    """Each kind of message gets ten lines a minute. The next line says how many were left out."""

    def __init__(self) -> None:
        super().__init__()
        self.is_json = False
        self._allowances: dict[object, _Allowance] = {}

    def emit(self, record: logging.LogRecord) -> None:
        allowance, skipped = self._allowances.get(record.msg), 0
        if allowance is None or not 0 <= record.created - allowance.since < _PERIOD_SECONDS:
            skipped = max(allowance.used - _BURST, 0) if allowance else 0
            allowance = self._allowances[record.msg] = _Allowance(record.created)
        allowance.used += 1
        if allowance.used <= _BURST or record.levelno >= logging.ERROR:
            text = record.getMessage() + (f" (and {skipped:,} more like this)" if skipped else "")
            print(self._line(record, text), file=sys.stderr, flush=True)

    def _line(self, record: logging.LogRecord, text: str) -> str:
        level = record.levelname.lower()
        if self.is_json:
            time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
            return json.dumps({"time": time, "level": level, "message": text})
        text = printable(text)
        return (
            f"lcmflow: {text}" if record.levelno < logging.WARNING else f"lcmflow: {level}: {text}"
        )


handler = LineHandler()


def log_to_stderr() -> None:
    # The libraries' own logs repeat, at length, failures that lcmflow reports in one line.
    logging.getLogger().addHandler(logging.NullHandler())
    logger = logging.getLogger("pipeline")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
