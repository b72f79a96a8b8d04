"""The report as one HTML file that holds its style, its scripts and its data."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from pipeline.common.errors import OutputError

_ASSETS = files("pipeline.outputs.report") / "assets"

# They share one scope, in this order.
_SCRIPTS = "view words dom charts band signal overview alerts hosts host talks trust main"


def render_page(data: str) -> bytes:
    """`data` is JSON. Without any "<" in it, no text from the input can end its element."""
    before, after = _frame()
    return b"".join([before, data.replace("<", "\\u003c").encode(), after])


@cache
def _frame() -> tuple[bytes, bytes]:
    """What comes before the data, and what comes after."""
    own = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in _SCRIPTS.split())
    plotly = _compiled_at_once(_plotly())
    parts = {"style": _asset("style.css"), "script": own, "plotly": plotly}
    parts["script_hashes"] = f"{_hash(own)} {_hash(plotly)}"
    before, after = _asset("page.html").split("$data")
    return Template(before).substitute(parts).encode(), Template(after).substitute(parts).encode()


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text("utf-8")


def _plotly() -> str:
    """Found without importing plotly, whose Python side is not used."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise OutputError("the report needs the package plotly, which is not installed")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def _compiled_at_once(bundle: str) -> str:
    """Browsers parse the function that wraps the bundle twice, unless it is in parentheses."""
    before, opening, rest = bundle.partition("this, () => {")
    if not (opening and rest.endswith("return Plotly;\n}));")):
        return bundle
    return f"{before}this, (() => {{{rest.removesuffix(';')});"


def _hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
