"""Parts that a machine may lack: a test skips without them, but fails in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def sample(name):
    """The path of a real capture, which is other people's data and so lives outside the project."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        missing(f"the sample {name} is not in ../shared/data")
    return path


def program(name):
    """On the path, or where .ci/run builds it."""
    built = shutil.which(name, path=ROOT / ".cache" / "bin")
    return shutil.which(name) or built or missing(f"{name} is not installed")
