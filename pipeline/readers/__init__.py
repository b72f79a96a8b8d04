"""Readers turn an input into `Reading`s: columns of flows, and the records that were left out.

`files` picks a `Format` for each of the `paths`, from `csv`, `nfcapd`, `structured` and `wire`.
The formats share `streams` (stored bytes), `lines` (numbered lines of UTF-8), `names` (which column
holds what), `cells` (values), `records` (flows) and `directions` (replies).
"""
