from uuid import uuid4

import pytest
from hypothesis import settings

from tests.support.parts import missing
from tests.support.service import Service
from tools.kafka import Broker, missing_programs

# The same examples on every run, however busy the machine is.
settings.register_profile("repeatable", derandomize=True, deadline=None)
settings.load_profile("repeatable")


def pytest_collection_modifyitems(items):
    """The longest files start first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.stem not in ("test_flink", "test_recovery"))


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """A real Kafka broker that tests share. One that stops it must start it again."""
    if programs := missing_programs():
        missing(f"a Kafka broker needs {' and '.join(programs)}")
    with Broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture
def topic():
    """A topic name that no other test uses. The topic itself does not exist yet."""
    return f"test-{uuid4().hex[:12]}"


@pytest.fixture
def service(broker, topic, tmp_path):
    return Service(broker, topic, tmp_path)
