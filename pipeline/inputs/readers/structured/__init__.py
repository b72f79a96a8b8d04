"""Formats whose records name their own parts: JSON, protobuf, Avro, Parquet and logs.

A decoder makes `tables` or `objects` of the records, and a `gathering` converts them and puts them
in order. `messages` does the same for the values of a Kafka topic.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from pipeline.common.reading import Reading
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.format import HEAD_BYTES, Format, Source
from pipeline.inputs.readers.structured.avro_files import is_avro, read_avro
from pipeline.inputs.readers.structured.hex_files import is_hex, read_hex
from pipeline.inputs.readers.structured.json_files import is_json, read_json
from pipeline.inputs.readers.structured.log_files import is_log, read_log
from pipeline.inputs.readers.structured.parquet_files import is_parquet, read_parquet
from pipeline.inputs.readers.structured.protobuf_files import is_protobuf, read_protobuf
from pipeline.settings.reading import ReadSettings
from schemas.flows import ABSENT, COUNT_COLUMNS


def _format(
    names: str,
    recognizes: Callable[[Source], bool],
    read: Callable[[Source, Context], Iterator[Reading]],
) -> Format:
    def check(source: Source, settings: ReadSettings) -> tuple[str, ...]:
        """No header names the metrics, so the first flows must tell."""
        readings = read(replace(source, block_bytes=HEAD_BYTES), Context(settings, quiet=True))
        if (first := next(readings, None)) is None:
            return COUNT_COLUMNS
        return (
            tuple(m for m in COUNT_COLUMNS if (first.flows.counts(m) != ABSENT).any())
            or COUNT_COLUMNS
        )

    return Format(tuple(names.split()), recognizes, read, check)


# In the order in which they are tried.
FORMATS = (
    _format("hex goflow2 pmacct protobuf avro", is_hex, read_hex),
    _format("parquet", is_parquet, read_parquet),
    _format("avro pmacct", is_avro, read_avro),
    _format("protobuf goflow2", is_protobuf, read_protobuf),
    _format("json goflow2 pmacct nfdump zeek filebeat suricata", is_json, read_json),
    _format("log", is_log, read_log),
)
