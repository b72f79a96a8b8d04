"""The `lcmflow` command. Results go to stdout; progress, logs and errors to stderr."""

import logging
import os
import sys

import typer

from pipeline.cli.commands import app
from pipeline.cli.terminal import log_to_terminal
from pipeline.errors import LcmflowError

_INTERRUPTED, _BROKEN_PIPE = 130, 141  # as a shell reports SIGINT and SIGPIPE


def main() -> None:
    log_to_terminal()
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
    except BrokenPipeError:
        # Python flushes stdout once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
