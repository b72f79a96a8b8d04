"""Formats whose records name their own parts: JSON, protobuf, Avro and Parquet.

A decoder makes `tables` of the records, `layouts` finds the keys of a flow among the `dialects`,
and `conversion` makes the flows. `messages` does the same for the values of a Kafka topic.
"""

from pipeline.readers.structured.formats import FORMATS

__all__ = ["FORMATS"]
