"""Delimited text with a header. One line is one row, so that damage ends with its line."""

from pipeline.readers.csv.header import Header, find_header
from pipeline.readers.csv.reader import CsvReader

__all__ = ["CsvReader", "Header", "find_header"]
