"""Readers turn an input into `Reading`s: columns of flows, and the records that were left out.

A file passes through `streams` (stored bytes), `lines` (numbered lines of UTF-8), `csv` (named
columns of text), `cells` (values) and `records` (flows). Only `csv` knows the format.
"""
