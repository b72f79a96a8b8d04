"""`lcmflow run` from Kafka to Kafka, with the broker on the same machine.

An untimed run first learns a whole default window. The timed run carries on from its state: it
reads a backlog, closes hops, publishes their results, saves its state and exits.
"""

from pathlib import Path

from benchmarks.performance.feed import Encoding, Feed, Run, as_avro, as_goflow2_json
from benchmarks.performance.network import PEERS, Network
from benchmarks.scoreboard import Scoreboard
from tools.kafka import Broker

_BUSY_HOSTS, _MANY_HOSTS = 2_000, 100_000
_LEAST_HOSTS = 2 * PEERS
_LEARNING_MINUTES = 33  # the window, the lateness, and a first hop for the solver to start from
_OPEN_MINUTES = 3  # those that the timed hop still has to close, or to keep


def one_flow_per_message(board: Scoreboard, directory: Path, scale: float) -> None:
    with Broker(directory / "broker") as broker:
        feed = Feed(broker, directory, "flows")
        flows, run, stream = _busy_feed(feed, scale, as_goflow2_json, minutes=2, density=80)
        ours, theirs = flows / run.cost.seconds, flows / feed.seconds_to_read()
    board.add(
        f"live, one goflow2 JSON flow per message: {stream}",
        f"{ours:,.0f} flows/s: {ours / theirs:.0%}",
        f"kafka-python only reading: {theirs:,.0f} flows/s",
        "at least 70%",
        ours >= 0.7 * theirs,
    )


def many_flows_per_message(board: Scoreboard, directory: Path, scale: float) -> None:
    with Broker(directory / "broker") as broker:
        feed = Feed(broker, directory, "flows")
        flows, run, stream = _busy_feed(feed, scale, as_avro, minutes=3, density=400)
    board.add(
        f"live, 500 Avro flows per message: {stream}",
        f"{flows / run.cost.seconds:,.0f} flows/s",
        "Akvorado, as published and not run here: 100,000 flows/s on 24 cores",
        "700,000 flows/s",
        flows / run.cost.seconds >= 700_000,
    )


def many_hosts(board: Scoreboard, directory: Path, scale: float) -> None:
    few = max(int(_MANY_HOSTS * scale) // 10, _LEAST_HOSTS)
    many = 10 * few
    with Broker(directory / "broker") as broker:
        small, large = (_one_hop(Feed(broker, directory, f"flows-{n}"), n) for n in (few, many))
    board.add(
        f"a hop of {many:,} hosts and {many * PEERS:,} edges, {large.posteriors:,} posteriors",
        str(large.cost),
        "real time: 60 s",
        "at most 10 s and 3 GB",
        large.cost.seconds <= 10 and large.cost.memory <= 3e9,
    )
    slower, larger = large.cost.seconds / small.cost.seconds, large.cost.memory / small.cost.memory
    board.add(
        "ten times the hosts",
        f"{slower:.1f} times the time, {larger:.1f} times the memory",
        f"{few:,} hosts: {small.cost}",
        "at most 12 times each",
        max(slower, larger) <= 12,
    )


def _busy_feed(
    feed: Feed, scale: float, encode: Encoding, *, minutes: int, density: int
) -> tuple[int, Run, str]:
    """The timed run closes every bin at its end, so that no flow is left half analysed."""
    network = Network(max(int(_BUSY_HOSTS * scale), _LEAST_HOSTS))
    feed.publish(network.next_minutes(_LEARNING_MINUTES, density=1))
    feed.run()
    flows = feed.publish(network.next_minutes(minutes, density), encode)
    run = feed.run("--flush")
    assert run.hops >= minutes, run
    stream = f"{flows:,} flows of {network.hosts:,} hosts in {minutes} minutes, {run.hops} hops"
    return flows, run, stream


def _one_hop(feed: Feed, hosts: int) -> Run:
    """With two flows from each host in each bin, every edge is used in every minute."""
    network = Network(hosts)
    feed.publish(network.next_minutes(_LEARNING_MINUTES - _OPEN_MINUTES, density=1))
    feed.publish(network.next_minutes(_OPEN_MINUTES, density=2))
    feed.run()
    feed.publish(network.next_minutes(1, density=2))
    run = feed.run()
    assert (run.hops, run.posteriors) == (1, 2 * hosts), run
    return run
