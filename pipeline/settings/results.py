"""Which results to give, and where on disk they and the state go."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

OPTIONAL_STREAMS = ("edges", "forecasts", "scores")


class FileSettings(BaseModel):
    out: Path | None = Field(
        default=None, title="DIR", description="Write results to files in this directory."
    )
    output_format: Literal["avro", "jsonl", "parquet"] = Field(
        default="avro", description="The format of those files: avro, jsonl or parquet."
    )


class StreamSettings(BaseModel):
    edges: bool = Field(default=False, description="Also output who sends to whom.")
    forecasts: bool = Field(
        default=False, description="Also output each host's quantiles for the next hop."
    )
    scores: bool = Field(default=False, description="Also output every bin's tail probability.")

    @property
    def result_streams(self) -> list[str]:
        optional = [name for name in OPTIONAL_STREAMS if getattr(self, name)]
        return ["posteriors", "windows", "alerts", *optional]


class StateSettings(BaseModel):
    state: Path | None = Field(
        default=None,
        title="DIR",
        description="Carry on from what was learned in this directory, and save there.",
    )
    flush: bool = Field(
        default=False, description="At the end of the input close all bins, even with --state."
    )
