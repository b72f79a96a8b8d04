"""Times, and lengths of time as people write them: 500ms, 10s, 30m, 1h30m, 1d."""

import re
from datetime import UTC, datetime, timedelta
from fractions import Fraction

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_UNITS = {"d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1_000, "ms": 1}
_PART = r"(\d{1,9}(?:\.\d{1,9})?)(ms|s|m|h|d)"
_LONGEST = 3_650 * _UNITS["d"]


def parse_duration(text: str) -> timedelta:
    text = text.strip()
    if text != "0" and not re.fullmatch(f"(?:{_PART})+", text):
        raise ValueError(f"{text[:40]!r} is not a duration such as 10s, 30m, 1h or 1d")
    total = sum(Fraction(number) * _UNITS[unit] for number, unit in re.findall(_PART, text))
    if total > _LONGEST:
        raise ValueError(f"{text[:40]} is longer than ten years")
    return timedelta(milliseconds=float(total))


def format_duration(duration: timedelta | int) -> str:
    """The inverse of `parse_duration`. An integer counts milliseconds."""
    rest = duration if isinstance(duration, int) else millis(duration)
    if 60_000 < rest < 120_000 and rest % 1_000 == 0:
        return f"{rest // 1_000}s"  # 90s reads better than 1m30s
    parts = []
    for unit, size in _UNITS.items():
        count, rest = divmod(rest, size)
        if count:
            parts.append(f"{count}{unit}")
    return "".join(parts) or "0s"


def millis(duration: timedelta) -> int:
    return duration // timedelta(milliseconds=1)


def epoch_millis(moment: datetime) -> int:
    return millis(moment - EPOCH)


def format_time(time: int) -> str:
    """From milliseconds since the Unix epoch."""
    return f"{EPOCH + timedelta(milliseconds=time):%Y-%m-%d %H:%M:%S} UTC"
