import json
from typing import Annotated

import typer

from pipeline.common.errors import UsageError
from schemas.catalog import NAMES, load_schema

EXAMPLES = ("lcmflow schema posterior > posterior.avsc",)


def schema(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of {', '.join(NAMES)}.")],
) -> None:
    """Print the Avro schema of a kind of record, with every field explained."""
    try:
        print(json.dumps(load_schema(name), indent=2))
    except ValueError as error:
        raise UsageError(str(error)) from None
