"""Parsers from a column of text to a column of values, for any textual format.

Each takes an Arrow string array of trimmed cells without nulls. A blank cell is an absent value.
A cell's result never depends on the other cells, so it cannot depend on where a block ends.
"""

from pipeline.readers.cells.addresses import parse_addresses
from pipeline.readers.cells.column import Column
from pipeline.readers.cells.integers import parse_integers, parse_protocols
from pipeline.readers.cells.times import parse_times

__all__ = ["Column", "parse_addresses", "parse_integers", "parse_protocols", "parse_times"]
