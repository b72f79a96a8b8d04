"""The settings that results depend on. Saved state records them."""

from datetime import timedelta
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_validator,
)

from schemas.durations import format_duration, parse_duration
from schemas.metrics import DEFAULT_METRICS, METRICS
from schemas.networks import GroupParts, Networks, as_list

MIN_WINDOW_BINS = 5
MAX_WINDOW_BINS = 100_000
MAX_WINDOW = timedelta(days=31)  # keeps the integer arithmetic that splits flows within 64 bits


def _as_duration(value: object) -> timedelta:
    duration = value if isinstance(value, timedelta) else parse_duration(str(value))
    if duration < timedelta(0) or duration % timedelta(milliseconds=1):
        raise ValueError("must be a whole number of milliseconds, and not negative")
    return duration


def _positive(duration: timedelta) -> timedelta:
    if not duration:
        raise ValueError("must be longer than zero")
    return duration


def _as_share(value: object) -> object:
    if isinstance(value, str) and value.endswith("%"):
        return float(value[:-1]) / 100
    return value


def _metric(name: str) -> str:
    if name not in METRICS:
        raise ValueError(f"there is no metric {name[:40]!r}; choose from {', '.join(METRICS)}")
    return name


def _timezone(name: str) -> str:
    if name.upper() == "UTC":
        return "UTC"
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone like Europe/Berlin") from None


Duration = Annotated[timedelta, BeforeValidator(_as_duration), PlainSerializer(format_duration)]
PositiveDuration = Annotated[Duration, AfterValidator(_positive)]
Metrics = Annotated[
    tuple[Annotated[str, AfterValidator(_metric)], ...],
    BeforeValidator(as_list),
    AfterValidator(lambda metrics: tuple(sorted(set(metrics)))),
]


class SettingsConflictError(ValueError):
    """Settings that are each valid, but do not fit together."""

    def __init__(self, setting: str, cause: str) -> None:
        super().__init__(f"{setting} {cause}")
        self.setting, self.cause = setting, cause


class ZoneSettings(BaseModel):
    timezone: Annotated[str, AfterValidator(_timezone)] = Field(
        default="UTC",
        title="ZONE",
        description="The network's zone, such as Europe/Berlin: "
        "for its working hours, and for times that name no zone.",
    )


class ModelSettings(ZoneSettings):
    """How flows become laws. A duration is a `timedelta`, or text such as "10s"."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    bin: PositiveDuration = Field(
        default=timedelta(seconds=10), description="Traffic is counted per bin of this length."
    )
    window: PositiveDuration = Field(
        default=timedelta(minutes=30),
        description="Each bin is kept for this long. Older traffic fades into a summary.",
    )
    hop: PositiveDuration = Field(
        default=timedelta(minutes=1), description="The window advances by this much."
    )
    lateness: Duration = Field(
        default=timedelta(seconds=90),
        description="How long a window waits for records. Set it above the active timeout.",
    )
    metric: Metrics = Field(
        default=(),
        description=f"One of {', '.join(METRICS)}; repeatable. "
        f"By default {' and '.join(DEFAULT_METRICS)}, if the input has them.",
    )
    model: Literal["anchored", "paper"] = Field(
        default="anchored", description="anchored, or paper for pure deconvolution."
    )
    hidden: Networks = Field(
        default=(),
        title="CIDR",
        description="Infer hosts in this prefix from the others alone; repeatable.",
    )
    host_group: GroupParts = Field(
        default=(),
        title="[NAME=]CIDR",
        description="Also give a law for these hosts together; repeatable.",
    )
    min_active: Annotated[float, BeforeValidator(_as_share)] = Field(
        default=0.3,
        title="SHARE",
        ge=0,
        le=1,
        description="A host is modelled while it sends in this share of the window's bins.",
    )
    shards: int = Field(
        default=2,
        ge=1,
        le=1024,
        description="Hosts are split into this many groups. It changes results only while "
        "--max-hosts or --max-edges is being hit.",
    )
    max_hosts: int = Field(
        default=1_000_000, ge=1, description="The most addresses to remember in a window."
    )
    max_edges: int = Field(
        default=4_000_000, ge=1, description="The most pairs of hosts to remember in a window."
    )

    @property
    def metrics(self) -> tuple[str, ...]:
        """The metrics to model. One that the input lacks simply yields nothing."""
        return self.metric or DEFAULT_METRICS

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        one_bin = format_duration(self.bin)
        for name, length in (("hop", self.hop), ("window", self.window)):
            if length % self.bin:
                cause = f"{format_duration(length)} is not a whole number of {one_bin} bins"
                raise SettingsConflictError(name, cause)
        if self.hidden and self.model != "paper":
            raise SettingsConflictError("hidden", "needs --model paper")
        if self.hop > self.window:
            raise SettingsConflictError("hop", "must not be longer than the window")
        if not MIN_WINDOW_BINS <= self.window // self.bin <= MAX_WINDOW_BINS:
            cause = f"must hold {MIN_WINDOW_BINS} to {MAX_WINDOW_BINS:,} bins of {one_bin}"
            raise SettingsConflictError("window", cause)
        if self.window > MAX_WINDOW:
            raise SettingsConflictError("window", f"must be at most {format_duration(MAX_WINDOW)}")
        return self
