"""Durations: a number, or a clock reading such as `1d 02:03:04.567`."""

import re
from decimal import Decimal

import numpy as np
import pyarrow as pa

from pipeline.inputs.readers.cells.column import Column, describe
from pipeline.inputs.readers.cells.shapes import digits_of, group_by_shape, number
from schemas.flows import ABSENT

_DURATION = re.compile(
    r"""(?: (?: (?P<days>\d{1,5}) (?:d|\ days?,?) \ * )? (?P<hours>\d{1,5}) : (?P<minutes>\d\d) : )?
    (?P<whole>\d{1,15}) (?: [.,] (?P<fraction>\d+) )?
    """,
    re.VERBOSE | re.ASCII,
)
_SCIENTIFIC = re.compile(r"\d(?:[.,]\d+)?E(?:-\d{1,3}|\+?[01]?\d)", re.ASCII | re.IGNORECASE)
_SECONDS = {"days": 86_400, "hours": 3_600, "minutes": 60, "whole": 1}


def parse_durations(cells: pa.Array, per_second: int = 1) -> Column:
    """Milliseconds, rounded down. A bare number counts units of which a second has `per_second`."""
    values = np.full(len(cells), ABSENT)
    faults = {}
    for shape, rows in group_by_shape(cells):
        if fields := _DURATION.fullmatch(shape):
            digits = digits_of(cells, rows)
            parts = {name: digits[slice(*fields.span(name))] for name in fields.groupdict()}
            whole = sum(number(parts[name]) * seconds for name, seconds in _SECONDS.items())
            thousandths = whole * 1000 + number(parts["fraction"], width=3)
            values[rows] = thousandths // (1 if fields["hours"] else per_second)
        elif shape:
            for row, text in zip(rows.tolist(), cells.take(rows).to_pylist(), strict=True):
                if _SCIENTIFIC.fullmatch(text):
                    values[row] = min(
                        int(Decimal(text.replace(",", ".")) * 1000 / per_second), 2**60
                    )
                else:
                    faults[row] = describe(text, "is not a duration like 1.5 or 00:00:01.500")
    return Column(values, faults)
