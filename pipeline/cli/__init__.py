"""The `lcmflow` command. Results go to stdout; progress, logs and errors to stderr."""

import logging
import signal
import sys

import typer

from pipeline.cli.app import app
from pipeline.common.errors import LcmflowError
from pipeline.common.logs import log_to_stderr

_INTERRUPTED, _TERMINATED = 130, 143  # as a shell reports those signals


def main() -> None:
    log_to_stderr()
    # Unwinding removes half-written files.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))
    sys.exit(_run(sys.argv[1:] or ["--help"]))


def _run(arguments: list[str]) -> int:
    log = logging.getLogger(__name__)
    try:
        return app(arguments, prog_name="lcmflow", standalone_mode=False) or 0
    except LcmflowError as error:
        log.error("%s", error)
        return error.exit_code
    except typer.TyperException as error:
        log.error("%s", error.format_message())
        return error.exit_code
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
