"""The office capture on a real cluster, through all that can happen to a job there."""

from datetime import UTC, datetime

import numpy as np
import pytest

from pipeline.inputs.readers.files import open_capture
from pipeline.settings import Settings
from pipeline.state.directory import peek_state
from schemas.flow_codec import encode_flows
from schemas.flows import Flows
from tests.support import upgrade
from tests.support.kafka import create_topic, send
from tests.support.parts import program, sample
from tests.support.replays import lcmflow, read_avro
from tests.support.service import Service
from tests.support.streaming import await_checkpoint, await_window, distinct, published, stop
from tests.support.traffic import HOUR, MINUTE
from tools.flink import Cluster

PARTITIONS = 3


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    program("java"), program("mvn")
    with Cluster(tmp_path_factory.mktemp("flink")) as cluster:
        yield cluster


class Feed:
    def __init__(self, service, path):
        self._service, self._sent = service, 0
        self._flows = Flows.concat([reading.flows for reading in open_capture(path).read()])
        create_topic(service.broker, service.topic, PARTITIONS)

    def send_until(self, hour):
        """Returns the end of a window that these records close."""
        until = self._flows.end[0] // HOUR * HOUR + hour * HOUR
        count = int(np.searchsorted(self._flows.end, until))
        for number in range(PARTITIONS):
            messages = encode_flows(self._flows[self._sent + number : count : PARTITIONS], 500)
            send(self._service.broker, self._service.topic, messages, number)
        self._sent = count
        return datetime.fromtimestamp((until - 2 * MINUTE) / 1000, UTC)


@pytest.mark.timeout(800)
def test_a_takeover_a_kill_and_a_rescale_change_nothing(cluster, broker, topic, tmp_path):
    office = sample("traffic/branch-office-12h.csv.gz")
    service = Service(broker, topic, tmp_path, model=["--idle-timeout", "1h"])
    feed = Feed(service, office)
    on_flink = ["--runner", "flink", "--flink-master", cluster.address]
    on_flink.append("--checkpointing_interval=3000")

    feed.send_until(1)
    service.run_to_end()
    with service.running(*on_flink) as process:
        await_window(service, process, feed.send_until(4))
        await_checkpoint(cluster, service)
        closed = feed.send_until(8)
        cluster.task_managers[0].process.kill()
        await_window(service, process, closed)
        feed.send_until(10)
        stop(service, process)
    assert "the job failed on Flink" in service.log.read_text()
    lcmflow("replay", office, "--out", tmp_path / "replay", "--state", tmp_path / "replayed")
    with service.running(*on_flink, "--parallelism=1") as process:
        await_window(service, process, closed := feed.send_until(12))
        checkpoint = await_checkpoint(cluster, service)  # the other streams may trail the windows
        stop(service, process)

    for name, time in ("posteriors", "window_end"), ("alerts", "updated"):
        ours = published(service, name)
        replayed = [r for r in read_avro(tmp_path / f"replay/{name}.avro") if r[time] <= closed]
        is_same = ours == distinct(replayed)  # too long for pytest to explain
        assert replayed
        assert is_same, f"{len(ours)} {name}, against {len(replayed)}"
    # Up to half of a log, and of a table's rows in it, may be dead. Nothing else may pile up.
    live = peek_state(tmp_path / "replayed", Settings()).size
    assert checkpoint["state_size"] < 4 * live


@pytest.mark.timeout(400)
def test_a_savepoint_of_release_0_1_carries_on(cluster, broker, tmp_path):
    before, after = upgrade.traffic()
    create_topic(broker, upgrade.TOPIC, upgrade.PARTITIONS)
    upgrade.publish(broker, upgrade.TOPIC, before)
    service = Service(broker, upgrade.TOPIC, tmp_path, [*upgrade.FLAGS, "--idle-timeout", "1h"])
    savepoint = upgrade.unpacked("savepoint", tmp_path)
    lcmflow("migrate", savepoint, "--state", service.state, "--window=10m", "--lateness=30s")

    upgrade.publish(broker, upgrade.TOPIC, after)
    on_flink = ["--runner", "flink", "--flink-master", cluster.address]
    with service.running(*on_flink, "--checkpointing_interval=3000") as process:
        await_window(service, process, upgrade.minute(upgrade.END - 2))
        await_checkpoint(cluster, service)
        stop(service, process)
    upgrade.assert_carried_on({name: published(service, name) for name in ("windows", "alerts")})
