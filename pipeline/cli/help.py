"""Help as plain text: options under their headings, and examples that can be pasted."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from typer.core import TyperCommand


class SectionedCommand(TyperCommand):
    def sections(self, ctx: Any) -> dict[str, list[tuple[str, str]]]:
        """By heading, each parameter's spelling and meaning."""
        sections = defaultdict(list)
        parameter: Any
        for parameter in self.get_params(ctx):
            if parameter.param_type_name == "argument":
                sections["Arguments"].append((parameter.metavar, parameter.help))
            else:
                flags = ", ".join(sorted(parameter.opts, key=len))
                spelling = f"{flags} {parameter.metavar}" if parameter.metavar else flags
                sections[parameter.rich_help_panel or "Options"].append((spelling, parameter.help))
        return sections

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(spelling for spelling, _ in self.sections(ctx).get("Arguments", ()))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for heading, rows in self.sections(ctx).items():
            with formatter.section(heading):
                formatter.write_dl(rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        write_examples(formatter, (self.epilog or "").splitlines())


def write_examples(formatter: Any, examples: Sequence[str]) -> None:
    """Never wrapped, since half a command is of no use."""
    with formatter.section("Examples" if len(examples) > 1 else "Example"):
        formatter.write("".join(f"  {example}\n" for example in examples))
