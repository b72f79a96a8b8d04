"""A record in a line of text: key=value pairs, JSON behind a prefix, or a tool's bare row."""

import json
import re
from typing import Any

from pipeline.inputs.readers.csv.header import split_cells
from pipeline.inputs.readers.dialects.dialect import implied_columns

NO_RECORD = "it is not key=value pairs, JSON, or a row that a known tool writes"

_PAIR = re.compile(r'(?<![\w.-])([\w.-]++)=(?:"((?:[^"\\]|\\.)*+)"|(\d+)[iu]\b|([^\s,]*))')
_FEWEST_PAIRS = 4
_INFLUX_TIME = re.compile(r" (\d{10,19})$")


def record_in(line: str) -> dict[str, Any] | None:
    line = line.strip()
    if line.endswith("}") and (brace := line.find('{"')) >= 0:
        try:
            return dict(json.loads(line[brace:], parse_int=str))
        except (ValueError, RecursionError):
            return None
    for delimiter in ", ":
        names = implied_columns(cells := split_cells(line, delimiter))
        if names and (len(cells) == len(names) or (delimiter == "," and len(cells) > 1)):
            return dict(zip(names, cells, strict=False))
    if len(pairs := _PAIR.findall(line)) < _FEWEST_PAIRS:
        return None
    record = {key: "".join(spellings) for key, *spellings in pairs}
    return ({"timestamp": time[1]} if (time := _INFLUX_TIME.search(line[-21:])) else {}) | record
