"""A parsed column, and the way to get one from a parser of single cells."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

_SHOWN_CHARACTERS = 60


@dataclass(frozen=True, eq=False)
class Column:
    values: NDArray[Any]  # meaningless in rows that have a fault
    faults: dict[int, str]  # by row: the value, and what is wrong with it
    rounded: bool = False  # some counts were given as in "1.2 M"


class CellError(ValueError):
    """The message continues a sentence that begins with the value: "is negative"."""


def parse_distinct(cells: pa.Array, parse: Callable[[str], object], dtype: DTypeLike) -> Column:
    """Calls `parse` once for each distinct text."""
    encoded = cells.dictionary_encode()
    codes = encoded.indices.to_numpy()
    values = np.zeros(len(encoded.dictionary), dtype)
    faults = {}
    for code, text in enumerate(encoded.dictionary.to_pylist()):
        try:
            values[code] = parse(text)
        except CellError as error:
            faults[code] = describe(text, str(error))
    rows = np.flatnonzero(np.isin(codes, list(faults))).tolist()
    return Column(values.take(codes), {row: faults[codes[row]] for row in rows})


def describe(text: str, problem: str) -> str:
    if "\N{REPLACEMENT CHARACTER}" in text:
        problem = "is not valid UTF-8"
    shown = text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."
    return f"{shown!r} {problem}"
