import doctest
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_importing_the_kernel_does_not_load_beam():
    script = "import sys, lcm_kernel; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert "lcm_kernel" in loaded
    assert "apache_beam" not in loaded


@pytest.mark.parametrize("page", ["stable.md", "kernel.md", "characteristic.md"])
def test_the_examples_in_the_manual_run(page):
    results = doctest.testfile(str(ROOT / "docs" / page), module_relative=False)
    assert results.attempted > 0
    assert results.failed == 0
