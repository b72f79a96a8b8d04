"""What programs call. The fixture may gain lines and optional arguments, and lose nothing."""

import inspect
from importlib import import_module

from tests.support.parts import ROOT

PACKAGES = ("lcm_kernel", "schemas", "transforms", "pipeline", "pipeline.streaming")


def arguments(thing):
    if isinstance(thing, type) and issubclass(thing, Exception):
        return thing.__base__.__name__
    parameters = inspect.signature(thing).parameters.values()
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in parameters
    ]
    return str(inspect.Signature(bare))[1:-1].replace("=Ellipsis", "=")


def surface():
    for package in PACKAGES:
        module = import_module(package)
        for name in module.__all__:
            yield f"{package}.{name}({arguments(getattr(module, name))})\n"


def test_the_public_names_are_the_released_ones():
    assert "".join(surface()) == (ROOT / "tests/fixtures/public-names.txt").read_text()
