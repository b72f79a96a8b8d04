import doctest
import importlib
import inspect
import pkgutil
import subprocess
import sys

import pytest

import lcm_kernel
from tests.support.parts import ROOT


def test_importing_the_kernel_does_not_load_beam():
    script = "import sys, lcm_kernel; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert "lcm_kernel" in loaded
    assert "apache_beam" not in loaded


@pytest.mark.parametrize("page", ["stable", "kernel", "characteristic", "conditioning"])
def test_the_examples_in_the_manual_run(page):
    results = doctest.testfile(str(ROOT / "docs" / f"{page}.md"), module_relative=False)
    assert results.attempted > 0
    assert results.failed == 0


def test_the_examples_in_the_docstrings_run():
    found = pkgutil.walk_packages(lcm_kernel.__path__, "lcm_kernel.")
    results = [doctest.testmod(importlib.import_module(module.name)) for module in found]
    assert sum(result.attempted for result in results) > 30
    assert not any(result.failed for result in results)


def test_every_public_function_has_an_example():
    public = [getattr(lcm_kernel, name) for name in lcm_kernel.__all__]
    assert [f for f in public if inspect.isfunction(f) and ">>>" not in f.__doc__] == []
