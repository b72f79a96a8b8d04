"""Writes docs/reference.md from the code: `python -m tools.make_reference`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer

from pipeline.cli.app import COMMANDS, load_command
from pipeline.monitoring.metrics import FAMILIES
from schemas.catalog import NAMES, load_schema

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"

_INTRODUCTION = """\
# Reference

<!-- Change the code, not this page, then run: python -m tools.make_reference -->

[Commands](#commands), [options](#options), [schemas](#schemas) and [metrics](#metrics), generated
from the code."""


def reference() -> str:
    return "\n\n".join([_INTRODUCTION, *_commands(), *_options(), *_schemas(), *_metrics()]) + "\n"


def _sections(name: str) -> dict[str, list[tuple[str, str]]]:
    command = load_command(name)
    sections: dict[str, list[tuple[str, str]]] = command.sections(typer.Context(command))
    return sections


def _commands() -> Iterator[str]:
    rows = []
    for name, job in COMMANDS.items():
        arguments = [spelling for spelling, _ in _sections(name).get("Arguments", ())]
        rows.append([f"`{' '.join(['lcmflow', name, *arguments])}`", job])
    yield "## Commands"
    yield _table(["command", "job"], rows)


def _options() -> Iterator[str]:
    takers: dict[str, dict[tuple[str, str], list[str]]] = defaultdict(lambda: defaultdict(list))
    for name in sorted(COMMANDS, key=lambda name: name != "run"):  # its headings set the order
        for heading, options in _sections(name).items():
            for spelling, meaning in options:
                is_runs = name == "config" and "run" in takers[heading].get((spelling, meaning), ())
                if heading != "Arguments" and spelling != "--help" and not is_runs:
                    takers[heading][spelling, meaning].append(name)
    yield "## Options"
    yield "`config` takes those of `run` too. [Variables and a file](options.md) can set them."
    for heading, by_option in takers.items():
        if by_option:
            yield f"### {heading.replace('Options', 'Other')}"
            yield _table(
                ["option", "for", "meaning"],
                ([f"`{o}`", ", ".join(names), text] for (o, text), names in by_option.items()),
            )


def _schemas() -> Iterator[str]:
    yield "## Schemas"
    for name in NAMES:
        schema = load_schema(name)
        yield f"### `{name}`"
        yield schema["doc"]
        fields = ([f"`{f['name']}`", _type(f["type"]), f["doc"]] for f in schema["fields"])
        yield _table(["field", "type", "meaning"], fields)


def _type(kind: Any) -> str:
    match kind:
        case ["null", other]:
            return f"{_type(other)} or null"
        case {"logicalType": "timestamp-millis"}:
            return "time"
        case {"items": {"fields": fields}}:
            return f"list of ({', '.join(field['name'] for field in fields)})"
        case str():
            return kind
    raise ValueError(f"there are no words for the type {kind}")


def _metrics() -> Iterator[str]:
    yield "## Metrics"
    yield "Those that end in `_total` are counters, and the others gauges."
    yield _table(
        ["metric", "label", "meaning"], ([f"`{f.name}`", f.label, f.help] for f in FAMILIES)
    )


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(map(_cell, row))} |" for row in (titles, *rows)]
    return "\n".join([lines[0], "|---" * len(titles) + "|", *lines[1:]])


def _cell(text: str) -> str:
    if not text.startswith("`"):
        text = re.sub(r"--[a-z-]+|LCMFLOW_[\w*]+", r"`\g<0>`", text)
    return text.replace("|", r"\|")


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
