"""The list of commands. Only the one that is called is imported, so `--help` needs none."""

import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from pipeline.cli.help import SectionedCommand, write_examples

COMMANDS = {
    "demo": "Try it: learn a generated network, and catch its incidents.",
    "replay": "Learn from captures, and write laws and alerts.",
    "drill": "Plant attacks in captures, and print which would be caught.",
    "run": "Do the same live, from a Kafka topic or from exporters.",
    "show": "Print the laws and alerts in a directory of results.",
    "tail": "Print results from Kafka as they arrive.",
    "publish": "Put captures on a Kafka topic, for run to read.",
    "flows": "Print the flows that lcmflow reads from captures, as CSV.",
    "config": "Check or print the options of run, and start nothing.",
    "rewind": "Take a state directory back to before a false jump in time.",
    "migrate": "Carry a Flink savepoint of release 0.1 into a state directory.",
    "schema": "Print the Avro schema of a kind of record.",
}
EXAMPLES = ("lcmflow demo", "lcmflow show out/demo", "lcmflow replay --help")

_BROKEN_PIPE = 141  # as a shell reports that signal


def load_command(name: str) -> Any:
    """From the module of that name, which has a function of that name and `EXAMPLES`."""
    module = import_module(f"pipeline.cli.commands.{name}")
    function = getattr(module, name)
    one = typer.Typer(add_completion=False, rich_markup_mode=None)
    one.command(
        name,
        cls=SectionedCommand,
        epilog="\n".join(module.EXAMPLES),
        context_settings=getattr(module, "PARSING", None),
    )(function)
    return typer.main.get_command(one)


class _LazyGroup(TyperGroup):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.commands = dict.fromkeys(COMMANDS, self)  # Typer takes its suggestions from the keys

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return load_command(cmd_name) if cmd_name in COMMANDS else None

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        write_examples(formatter, EXAMPLES)

    def invoke(self, ctx: Any) -> None:
        try:
            super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            # Python flushes stdout once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(_BROKEN_PIPE) from None


app = typer.Typer(
    cls=_LazyGroup,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lcmflow {version('lcmflow')}")
        raise typer.Exit


@app.callback()
def lcmflow(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Learn each host's normal traffic from flow records, and alert on what is not normal."""
