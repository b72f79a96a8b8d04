"""Help is quick because of what it does not import."""

import subprocess
import sys

from pipeline.cli.app import COMMANDS

HEAVY = {"apache_beam", "kafka", "numpy", "plotly", "pyarrow", "requests", "rich", "scipy"}

SCRIPT = """
import sys
from contextlib import suppress
from pipeline.cli import main

for command in sys.argv[1:]:
    sys.argv = ["lcmflow", *command.split()]
    with suppress(SystemExit):
        main()
print(*{name.partition(".")[0] for name in sys.modules}, file=sys.stderr)
"""


def printed_and_imported(*commands):
    done = subprocess.run([sys.executable, "-c", SCRIPT, *commands], capture_output=True, text=True)
    assert "typer" in done.stderr.split(), done.stderr
    return done.stdout, set(done.stderr.split())


def test_the_list_of_commands_loads_none_of_them():
    printed, imported = printed_and_imported("--help")
    assert all(f"\n  {name} " in printed for name in COMMANDS)
    assert not imported & (HEAVY | {"pydantic", "fastavro", "schemas"})


def test_each_commands_help_has_an_example_and_loads_no_job():
    printed, imported = printed_and_imported(*(f"{name} --help" for name in COMMANDS))
    for name, text in zip(COMMANDS, printed.split("Usage: ")[1:], strict=True):
        assert f"\n  lcmflow {name} " in text.partition("\nExample")[2]
    assert not imported & HEAVY


def test_show_does_without_beam_and_kafka(tmp_path):
    (tmp_path / "alerts.jsonl").touch()
    _, imported = printed_and_imported(f"show {tmp_path}")
    assert imported & {"apache_beam", "kafka", "pyarrow"} == {"pyarrow"}
