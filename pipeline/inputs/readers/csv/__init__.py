"""Delimited text. Damage ends with its line."""

from pipeline.inputs.readers.csv.reader import check_csv, read_csv
from pipeline.inputs.readers.format import Format

_NAMES = ("csv", "nfdump", "zeek", "silk", "aws", "argus")

FORMATS = (Format(_NAMES, lambda _: True, read_csv, check_csv),)
