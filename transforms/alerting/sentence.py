"""An alert in one sentence."""

from schemas.durations import format_duration
from transforms.alerting.signs import Shares, Sign

_WORTH_NAMING = 0.05
_PERIODS = (("years", 365.0), ("days", 1.0), ("hours", 1 / 24))


def describe(sign: Sign, duration: int, per_day: float, bin_length: int) -> str:
    value, low, high = (
        format_rate(count, sign.metric, bin_length)
        for count in (sign.value, sign.expected_low, sign.expected_high)
    )
    when = "in a burst" if sign.kind == "burst" else f"for {format_duration(duration)}"
    towards = "to" if sign.direction == "sent" else "from"
    return (
        f"{sign.subject} {sign.direction} {value} {when}{_name(towards, sign.peers)}"
        f"{_name('over', sign.services)}, where {low} to {high} was expected. "
        f"It fired on evidence that this network's normal traffic gives {_how_often(per_day)}."
    )


def format_rate(count: float, metric: str, bin_length: int) -> str:
    rate = count * 1000 / bin_length * (8 if metric == "bytes" else 1)
    prefix = ""
    for larger in "kMGTP":
        if rate >= 999.5:
            rate, prefix = rate / 1000, larger
    number = f"{rate:.3g}" if rate >= 0.01 else "0"
    return f"{number} {prefix}bit/s" if metric == "bytes" else f"{number}{prefix} packets/s"


def _name(preposition: str, shares: Shares) -> str:
    named = [f"{name} ({share:.0%})" for name, share in shares if share >= _WORTH_NAMING]
    listed = " and ".join(filter(None, [", ".join(named[:-1]), *named[-1:]]))
    return f" {preposition} {listed}" if named else ""


def _how_often(per_day: float) -> str:
    if per_day < 1 / 3_650:
        return "less than once in ten years"
    for name, days in _PERIODS:
        if (count := 1 / (per_day * days)) >= 1.5:
            return f"about once in {count:.0f} {name}"
    return "about once an hour or more"
