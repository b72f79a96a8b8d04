"""How a file is read, in words: `lcmflow flows --explain`."""

from collections.abc import Iterator

from pipeline.common.reading import Rejection
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.dialects.layout import DURATIONS, Layout
from pipeline.inputs.readers.fields import TIMES
from pipeline.inputs.readers.files import Capture

FLOWS_LOOKED_AT = 100_000

_MAX_SHOWN = 20
_NOTES = {
    **dict(zip(DURATIONS, ("seconds", "milliseconds", "microseconds", "nanoseconds"), strict=True)),
    **dict.fromkeys(["start_uptime", "end_uptime", "uptime"], "milliseconds since the boot"),
    **dict.fromkeys(["bytes", "packets"], "sent by src"),
    **dict.fromkeys(["rev_bytes", "rev_packets"], "sent by dst"),
    **dict.fromkeys(["post_bytes", "post_packets"], "sent by dst, unless they repeat the others"),
    **dict.fromkeys(["total_bytes", "total_packets"], "both directions together"),
    "nat_dst": "replaces dst where it is further inside",
    "sampling_rate": "multiplies the counts",
}


def explain(capture: Capture) -> Iterator[str]:
    context = Context(capture.settings)
    context.descriptions, flows = {}, 0
    rejections: list[Rejection] = []
    for reading in capture.read(context):
        flows, rejections = flows + len(reading.flows), [*rejections, *reading.rejections]
        if flows >= FLOWS_LOOKED_AT:
            break
    yield f"{capture.name}: {capture.format.names[0]}"
    kinds = (
        tuple(_lines(how, context)) if isinstance(how, Layout) else (f"  {how}",)
        for how in context.descriptions
    )
    for lines in list(dict.fromkeys(kinds))[:_MAX_SHOWN]:
        yield from lines
    yield f"  {'the first ' if flows >= FLOWS_LOOKED_AT else ''}{flows:,} flows were read"
    yield from (f"  passed over {what}: {count:,}" for what, count in context.passed_over.items())
    if rejections:
        yield f"  {len(rejections):,} rejected, first {rejections[0].place}: {rejections[0].cause}"


def _lines(layout: Layout, context: Context) -> Iterator[str]:
    yield f"  dialect: {layout.dialect.name}"
    zone = context.settings.timezone
    for field, choices in layout.fields.items():
        keys = " or ".join(" + ".join(choice) for choice in choices)
        note = _NOTES.get(field, "")
        if field in TIMES:
            note = f"a date, by default in {zone}, or an epoch time whose size gives its unit"
        yield f"    {field:14} {keys}" + (f"  ({note})" if note else "")
    if layout.dialect.counting:
        yield "    a connection that is reported again counts only with what is new"
    if ignored := layout.ignored:
        yield f"    {'ignored':14} {', '.join(ignored)}"
