"""Warnings of columns that seem to matter and are not read, as in a dialect that nobody listed."""

import re
from collections.abc import Iterator

from pipeline.inputs.readers.dialects.layout import DURATIONS, Layout

_COUNT = {"bytes": r"(?=.*(byt|octet))", "packets": r"(?=.*(packet|pkt))"}
_NO_STATISTIC = r"(?!.*(rate|\bper\b|/|mean|avg|min|max|std|drop|lost|loss|retrans))"
_REVERSE = (
    r".*(\b(rev|resp|rx|in|out|down|dst|dest|back|[sb]2[ca])\b|rev|respon|reply|rcv|recv|receiv"
    r"|return|bwd|backw|downl|dst ?2 ?src|destination|to ?client|server)"
)

# For each field: what its column's name may look like, the fields that make it needless, and
# what goes wrong without it.
_SUSPECTS = {
    "sampling_rate": (
        r"(?=.*sampl).*(rate|interval|ratio|factor|mult|\bn\b)|(.* )?sampling$",
        ("sampling_rate",),
        "a sampling rate, so the counts may be too low",
    ),
    "duration": (
        r".*(duration|elapsed|lifetime|\bdur\b|\bage\b)",
        (*DURATIONS, "end", "end_uptime"),
        "a duration, so each flow is taken for an instant",
    ),
    **{
        f"rev_{metric}": (
            count + _NO_STATISTIC + _REVERSE,
            (f"rev_{metric}", f"post_{metric}", f"total_{metric}"),
            "a count of the other direction, so replies may be missing",
        )
        for metric, count in _COUNT.items()
    },
}


def doubts_about(layout: Layout) -> Iterator[str]:
    for field, (pattern, substitutes, harm) in _SUSPECTS.items():
        if layout.fields.keys().isdisjoint(substitutes):
            suspects = (key for key in layout.ignored if re.match(pattern, _words(key)))
            if key := next(suspects, None):
                yield f"{key[:60]!r} is not read, but looks like {harm}: see --column {field}=NAME"
    for metric in layout.metrics:
        if metric not in layout.fields:
            yield (
                f"its {metric} are totals of both directions. Who sent them is unknown, so all go "
                "to the source: export a count for each direction"
            )


def _words(key: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[_.:-]", " ", key[:99]).lower()
