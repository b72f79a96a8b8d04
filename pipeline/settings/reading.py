"""How to read the input."""

from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from schemas.networks import as_list
from schemas.settings import ZoneSettings

FIELDS = (
    *("start", "end", "duration", "duration_ms", "duration_us", "duration_ns", "logged"),
    *("src", "dst"),
    *("packets", "bytes", "rev_packets", "rev_bytes", "total_packets", "total_bytes"),
    *("protocol", "src_port", "dst_port", "exporter", "received", "sampling_rate"),
    *("nat_dst", "nat_dst_port"),
)
"""What a column can hold."""

MAX_SAMPLING_RATE = 2**32 - 1


def _assignment(text: str) -> str:
    field, _, name = (part.strip() for part in text.partition("="))
    if not name:
        raise ValueError(f"{text!r} is not FIELD=NAME, such as src=client_ip")
    if field not in FIELDS:
        raise ValueError(f"there is no field {field!r}; choose from {', '.join(FIELDS)}")
    return f"{field}={name}"


def _address(text: str) -> str:
    return str(ip_address(text))


Assignments = Annotated[
    tuple[Annotated[str, AfterValidator(_assignment)], ...], BeforeValidator(as_list)
]
Addresses = Annotated[
    tuple[Annotated[str, AfterValidator(_address)], ...], BeforeValidator(as_list)
]


class ReadSettings(ZoneSettings):
    format: str | None = Field(
        default=None,
        description="Read all input as this format, such as csv or json. Default: detected.",
    )
    column: Assignments = Field(
        default=(),
        title="FIELD=NAME",
        description="Take a field from this column, as in src=client_ip; repeatable.",
    )
    sampling_rate: int | None = Field(
        default=None,
        title="N",
        ge=1,
        le=MAX_SAMPLING_RATE,
        description="Multiply counts by this, in place of any rate in the records.",
    )
    exporter: Addresses = Field(
        default=(),
        title="ADDRESS",
        description="Keep only the flows that this device reported; repeatable.",
    )
    deduplicate: bool = Field(
        default=False,
        description="Count a flow once if two exporters, or ingress and egress, both report it.",
    )
    post_nat: bool = Field(
        default=False,
        description="Always give a flow to its destination after NAT, if the record names one.",
    )
    avro_schema: Path | None = Field(
        default=None,
        title="FILE",
        description="The schema of Avro messages that carry none, such as pmacct's.",
    )


class OrderSettings(BaseModel):
    order: Literal["auto", "sorted", "as-read"] = Field(
        default="auto",
        description="Take records sorted by time, or as-read. auto sorts only what needs it.",
    )


def chosen_columns(column: tuple[str, ...]) -> dict[str, str]:
    """By field, the name that the option `column` gives."""
    return {field: name for field, _, name in (text.partition("=") for text in column)}
