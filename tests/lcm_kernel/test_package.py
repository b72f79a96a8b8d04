import doctest
import subprocess
import sys

import pytest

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
