from contextlib import suppress
from typing import Annotated

import typer

from pipeline.cli.groups import KAFKA
from pipeline.cli.options import required, with_settings
from pipeline.settings import Settings

EXAMPLES = (
    "lcmflow tail --brokers 127.0.0.1:9092",
    "lcmflow tail --brokers 127.0.0.1:9092 posteriors | head",
)
_STREAM_HELP = "alerts (the default), posteriors, windows, forecasts, scores, edges or rejected."


@with_settings(KAFKA | {"Result topics": "topic_prefix"})
def tail(
    settings: Settings,
    stream: Annotated[str, typer.Argument(metavar="[STREAM]", help=_STREAM_HELP)] = "alerts",
) -> None:
    """Print the last ten results on Kafka, then each new one, until Ctrl-C.

    A terminal gets a table, and a pipe JSON Lines. It needs --brokers, and detects the encoding.
    """
    required(settings.brokers, "--brokers HOST:PORT")
    with suppress(KeyboardInterrupt):
        from pipeline.outputs.terminal.tail import print_stream

        print_stream(stream, settings)
