"""IPv4 and IPv6 addresses."""

import pyarrow as pa

from pipeline.inputs.readers.cells.column import CellError, Column, parse_distinct
from schemas.address_columns import from_text_column
from schemas.addresses import ADDRESS, pack


def parse_addresses(cells: pa.Array) -> Column:
    try:
        return Column(from_text_column(cells), {})
    except ValueError:
        return parse_distinct(cells, _address, ADDRESS)


def _address(text: str) -> bytes:
    try:
        return pack(text) if text else b""
    except ValueError:
        if ".." in text and ":" in text:
            raise CellError("was shortened by nfdump; print it with -6") from None
        raise CellError("is not an IP address") from None
