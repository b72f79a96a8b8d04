"""Where `lcmflow run` runs."""

from pydantic import BaseModel, Field

from pipeline.settings.values import ListeningAddress


class RunnerSettings(BaseModel):
    runner: str = Field(
        default="embedded",
        description="Where to run: embedded (this process), flink, prism, or another Beam runner.",
    )
    flink_master: ListeningAddress | None = Field(
        default=None, title="[HOST:]PORT", description="The REST address of the Flink cluster."
    )
    savepoints: str | None = Field(
        default=None,
        title="URI",
        description="Where Flink saves the job on a stop. Default: under --state.",
    )
