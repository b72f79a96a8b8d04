"""What is worth an alert. These may change between runs on the same state."""

import re
from typing import Annotated, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from schemas.networks import Networks, as_list
from schemas.settings import Metric

_DAYS = {"hour": 1 / 24, "day": 1, "week": 7, "month": 30}
_MULTIPLES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9}


class Rate(NamedTuple):
    metric: Metric
    per_second: float


def _budget(value: object) -> object:
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?)(?:/(hour|day|week|month))?", value.strip())
    if not match:
        raise ValueError(f"{value[:40]!r} is not a budget such as 5/day or 1/week")
    return float(match[1]) / _DAYS[match[2] or "day"]


def _rate(value: object) -> Rate:
    if isinstance(value, Rate):
        return value
    match = re.fullmatch(r"(\d{1,15}\.?\d*) ?([kMG]?)(bit/s|bps|packets/s|pps)", str(value).strip())
    if not match:
        raise ValueError(f"{str(value)[:40]!r} is not a rate such as 10Mbit/s or 5kpps")
    amount = float(match[1]) * _MULTIPLES[match[2]]
    return Rate("bytes", amount / 8) if match[3].startswith("b") else Rate("packets", amount)


def _spell_rate(rate: Rate) -> str:
    amount, unit = (
        (8 * rate.per_second, "bit/s") if rate.metric == "bytes" else (rate.per_second, "pps")
    )
    return f"{amount:f}".rstrip("0").rstrip(".") + unit


Rates = Annotated[
    tuple[Annotated[Rate, BeforeValidator(_rate), PlainSerializer(_spell_rate)], ...],
    BeforeValidator(as_list),
]


class AlertSettings(BaseModel):
    """Values may be given as on the command line: "5/day", "10.0.0.0/8", "1Mbit/s"."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    false_alarms: Annotated[
        float, BeforeValidator(_budget), PlainSerializer(lambda per_day: f"{per_day:.12g}/day")
    ] = Field(default=5.0, gt=0, description="The budget for the whole network, such as 1/week.")
    local: Networks = Field(
        default=(), description="Score and alert only on hosts in this prefix; repeatable."
    )
    exclude: Networks = Field(
        default=(), description="Never alert on this host or prefix; repeatable."
    )
    prefix: Networks = Field(
        default=(), description="Watch this prefix as a whole, as each /24 and /64 is; repeatable."
    )
    min_rate: Rates = Field(
        default=(), description="Never alert below this rate: 1Mbit/s, 100pps, or one of each."
    )
