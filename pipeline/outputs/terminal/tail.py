"""Prints a stream from Kafka as it comes."""

import errno
import logging
import select
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from pipeline.common.errors import UsageError
from pipeline.kafka.connection import Connection
from pipeline.kafka.topic_tail import Message, follow_topic
from pipeline.outputs.sinks.sink import STREAMS
from pipeline.outputs.terminal.records import Record, json_line
from pipeline.outputs.terminal.result_messages import decode_result
from pipeline.outputs.terminal.table import Table
from pipeline.outputs.terminal.views import STREAM_COLUMNS
from pipeline.settings import Settings

log = logging.getLogger(__name__)

Shown = TypeVar("Shown")

_LAST_MESSAGES = 10


def print_stream(stream: str, settings: Settings) -> None:
    """Returns only by an exception."""
    if stream not in STREAMS:
        raise UsageError(f"there is no stream {stream!r}; choose from {', '.join(STREAMS)}")
    topic, schema = f"{settings.topic_prefix}.{stream}", STREAMS[stream].schema
    table = Table(STREAM_COLUMNS[stream]) if sys.stdout.isatty() else None
    for messages in follow_topic(Connection(settings), topic, _LAST_MESSAGES):
        if table:
            lines = table.lines(_spell(messages, schema, table.cells))
        else:
            lines = _spell(messages, schema, json_line)
        for line in lines:
            print(line, flush=True)
        _require_reader()


def _spell(
    messages: Iterable[Message], schema: str, spell: Callable[[Record], Shown]
) -> Iterator[Shown]:
    for message in messages:
        try:
            yield from map(spell, decode_result(schema, message.value))
        except (ValueError, ArithmeticError) as error:  # also a time or a law that cannot be
            log.warning("passing over %s: %s", message.place, error)


def _require_reader() -> None:
    """Otherwise `tail | head` would end only at the next record, which may be days away."""
    watch = select.poll()
    watch.register(sys.stdout, select.POLLERR)
    if any(events & (select.POLLERR | select.POLLHUP) for _, events in watch.poll(0)):
        raise BrokenPipeError(errno.EPIPE, "the reader has gone")
