"""Three real brokers, of which the leader dies."""

import pytest

from tests.support.kafka import administer, elect, in_step, leader_of, send_flows, wait_until
from tests.support.parts import program
from tests.support.replays import in_order, replay_flows, without_repeats
from tests.support.service import Service
from tests.support.traffic import messy
from tools.kafka import three_brokers

FLOWS = messy(disorder=0, minutes=20, records=3_000)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    program("java"), program("mvn")
    with three_brokers(tmp_path_factory.mktemp("kafka")) as brokers:
        yield brokers


def create(broker, topic, replicas, **configs):
    wanted = {topic: {"assignments": {0: replicas}, "configs": configs}}
    administer(broker.address, lambda admin: admin.create_topics(wanted, raise_errors=False))
    wait_until(lambda: in_step(broker.address, topic))


def posteriors_of(flows):
    return in_order(replay_flows(flows)[0]["posteriors"])


def test_a_leader_that_dies_costs_nothing(cluster, topic, tmp_path):
    service = Service(cluster[3], topic, tmp_path)
    for name in (topic, f"{topic}.posteriors"):
        create(cluster[3], name, [1, 2, 3])
    send_flows(cluster[3], topic, FLOWS[:1_200])
    with service.running() as process:
        wait_until(service.posteriors)
        cluster[1].kill()
        wait_until(lambda: leader_of(cluster[3].address, topic) == 2)
        send_flows(cluster[3], topic, FLOWS[1_200:])
        wait_until(lambda: len(service.posteriors()) > 0.8 * len(posteriors_of(FLOWS)), pause=1)
        process.terminate()
        assert process.wait(60) == 0
    cluster[1].start()
    service.run_to_end("--flush")
    assert without_repeats(service.posteriors()) == posteriors_of(FLOWS)


def test_after_an_unclean_election_reading_resumes_where_the_logs_part(cluster, topic, tmp_path):
    service, survivor = Service(cluster[3], topic, tmp_path), cluster[3]
    create(survivor, topic, [1, 2], **{"min.insync.replicas": "1"})
    send_flows(survivor, topic, FLOWS[:1_196])
    cluster[2].stop()
    send_flows(survivor, topic, FLOWS[1_196:1_200])
    service.run_to_end()

    # The leader goes first, so that the other cannot catch up with it.
    cluster[1].stop()
    cluster[2].start()
    elect(survivor.address, topic, 0, leader=2, is_unclean=True)
    send_flows(survivor, topic, FLOWS[1_200:])
    done = service.run_to_end("--flush")
    assert "lost 4 messages that were read" in done.stderr
    assert f"Read     {len(FLOWS) - 1_200:,} records" in done.stdout
    assert without_repeats(service.posteriors()) == posteriors_of(FLOWS)
