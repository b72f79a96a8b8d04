from uuid import uuid4

import pytest
from hypothesis import Phase, settings

from tests.support import parts
from tests.support.service import Service
from tools.kafka import Broker, missing_programs

# The same examples on every run, however busy the machine is. Shrinking one takes minutes.
_PHASES = (Phase.explicit, Phase.generate)
settings.register_profile("repeatable", derandomize=True, deadline=None, phases=_PHASES)
settings.load_profile("repeatable")


_REAL_PARTS = {"broker", "cluster", "chromium"}  # fixtures
_LONGEST_FILES = ("test_flink", "test_recovery", "test_real_captures", "test_commands")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if _REAL_PARTS & set(item.fixturenames):
            item.add_marker(pytest.mark.integration)
    # So that no worker is left alone with a long file at the end.
    items.sort(key=lambda item: item.path.stem not in _LONGEST_FILES)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    parts.are_allowed = bool(item.get_closest_marker("integration"))


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """A real Kafka broker that tests share. One that stops it must start it again."""
    if programs := missing_programs():
        parts.missing(f"a Kafka broker needs {' and '.join(programs)}")
    with Broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture
def topic():
    """A topic name that no other test uses. The topic itself does not exist yet."""
    return f"test-{uuid4().hex[:12]}"


@pytest.fixture
def service(broker, topic, tmp_path):
    return Service(broker, topic, tmp_path)
