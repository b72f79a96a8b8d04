"""What is worth an alert. These may change between runs on the same state."""

import re
from typing import Annotated, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from schemas.metrics import METRICS
from schemas.networks import Network, Networks, as_list

_DAYS = {"hour": 1 / 24, "day": 1, "week": 7, "month": 30}
_MULTIPLES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9}
_BY_UNIT = {unit: metric for metric in METRICS.values() for unit in metric.rate_units}


class Rate(NamedTuple):
    metric: str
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
    match = re.fullmatch(r"(\d{1,15}\.?\d*) ?([kMG]?) ?(\S+)", str(value).strip())
    if not match or match[3] not in _BY_UNIT:
        raise ValueError(f"{str(value)[:40]!r} is not a rate such as 10Mbit/s or 5kpps")
    metric = _BY_UNIT[match[3]]
    return Rate(metric.name, float(match[1]) * _MULTIPLES[match[2]] / metric.units_per_count)


def _spell_rate(rate: Rate) -> str:
    metric = METRICS[rate.metric]
    amount = f"{rate.per_second * metric.units_per_count:f}".rstrip("0").rstrip(".")
    return amount + metric.rate_units[0]


Rates = Annotated[
    tuple[Annotated[Rate, BeforeValidator(_rate), PlainSerializer(_spell_rate)], ...],
    BeforeValidator(as_list),
]


class AlertSettings(BaseModel):
    """Values may be given as on the command line: "5/day", "10.0.0.0/8", "1Mbit/s"."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    false_alarms: Annotated[
        float, BeforeValidator(_budget), PlainSerializer(lambda per_day: f"{per_day:.12g}/day")
    ] = Field(
        default=5.0,
        title="N/day",
        gt=0,
        description="The budget for the whole network, such as 1/week.",
    )
    local: Networks = Field(
        default=(),
        title="CIDR",
        description="Score and alert only on hosts in this prefix; repeatable.",
    )
    exclude: Networks = Field(
        default=(), title="CIDR", description="Never alert on this host or prefix; repeatable."
    )
    prefix: Networks = Field(
        default=(),
        title="CIDR",
        description="Watch this prefix as a whole, as each /24 and /64 is; repeatable.",
    )
    min_rate: Rates = Field(
        default=(),
        title="RATE",
        description="Never alert below this rate: 1Mbit/s, 100pps, or one of each.",
    )
    always_on: Networks = Field(
        default=(),
        title="CIDR",
        description="Alert when this host or prefix falls silent or drops far; repeatable.",
    )

    @property
    def watched(self) -> tuple[Network, ...]:
        """The hosts to score and to alert on. With none, that is all."""
        return (*self.local, *self.always_on) if self.local else ()
