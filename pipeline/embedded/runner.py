"""What runs a slice. This module needs no Beam, so reading can begin while that loads."""

from typing import Protocol

from pipeline.embedded.work import Outputs, Slice
from pipeline.settings import Settings


class Runner(Protocol):
    def run(self, work: Slice) -> Outputs: ...


def in_this_process(settings: Settings) -> Runner:
    from pipeline.embedded.slices import SliceRunner
    from pipeline.settings.plan import plan_of

    return SliceRunner(plan_of(settings).whole())
