"""Parsers from a column of text to a column of values, for any textual format.

Each takes an Arrow string array of trimmed cells without nulls. A blank cell is an absent value.
`typed` takes columns of any other type too.
A cell's result depends on no others but through the whole file's `spelling`, and so not on where
a block ends.
"""
