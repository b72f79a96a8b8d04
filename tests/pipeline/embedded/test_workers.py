import os
import subprocess
import sys

import pytest

SCRIPT = """
from pipeline.cli import main
from transforms.fitting.fit_hosts import FitHosts

def fail(*_):
    raise EOFError("the real cause")

FitHosts.close = fail
main()
"""


@pytest.mark.integration
@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="one core needs no worker processes")
def test_a_steps_exception_is_shown(tmp_path):
    command = [
        sys.executable,
        "-c",
        SCRIPT,
        "demo",
        "--hosts=3",
        "--duration=40m",
        "--out",
        tmp_path,
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert "EOFError: the real cause" in done.stderr
    assert "lack of memory" not in done.stderr
