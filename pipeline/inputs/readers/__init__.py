"""Readers turn an input into `Reading`s: columns of flows, and the records that were left out.

`files` picks a `Format` for each of the `paths`, from `csv`, `nfcapd`, `structured` and `wire`.
The formats share `streams` (stored bytes), `lines` (numbered lines of UTF-8), `dialects` (which
key holds what) and `cells` (values). `conversion` makes `records` of named columns, and the
`context` turns those into flows: one for each of the `directions`, and each counted once, however
often `connections` are reported or `copies` come.
"""
