"""The size of Flink's checkpoints, over a day of steady traffic and while a backlog is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.performance.feed import Feed
from benchmarks.performance.network import Network
from benchmarks.scoreboard import Scoreboard
from tests.support.kafka import wait_until
from tests.support.service import Service
from tests.support.streaming import await_checkpoint, await_window, checkpoints, published, stop
from tools.flink import Cluster
from tools.kafka import Broker

_HOSTS, _HOURS, _BACKLOG_HOURS = 50, 24, 12
_UNEVEN = (0.82, 0.1, 0.05, 0.03)  # each partition's share of the flows


@contextmanager
def _job(directory: Path) -> Iterator[tuple]:
    with Broker(directory / "broker") as broker, Cluster(directory / "flink") as cluster:
        feed = Feed(broker, directory, "flows")
        service = Service(broker, "flows", directory, model=["--idle-timeout", "1h"])
        options = ("--flink-master", cluster.address, "--checkpointing_interval=1000")
        yield feed, service, cluster, lambda: service.running("--runner", "flink", *options)


def _closed_by(batches: list) -> datetime:
    return datetime.fromtimestamp(batches[-1].end[-1] / 1000 - 10 * 60, UTC)


def backlog(board: Scoreboard, directory: Path, scale: float) -> None:
    hours, network, sizes = max(int(_BACKLOG_HOURS * scale), 2), Network(_HOSTS), {}
    with _job(directory) as (feed, service, cluster, running):
        feed.publish(waiting := list(network.next_minutes(60 * hours, density=1)), shares=_UNEVEN)
        with running() as process:

            def has_caught_up() -> bool:
                assert process.poll() is None, service.log.read_text()
                if "as job" in service.log.read_text():
                    sizes.update({c["id"]: c["state_size"] for c in checkpoints(cluster, service)})
                ends = [window["window_end"] for window in published(service, "windows")]
                return bool(ends) and max(ends) >= _closed_by(waiting)

            wait_until(has_caught_up, 1_200, pause=2)
            live = []
            for _ in range(3):
                feed.publish(more := list(network.next_minutes(3, density=1)), shares=_UNEVEN)
                await_window(service, process, _closed_by(more))
                live.append(await_checkpoint(cluster, service)["state_size"])
            stop(service, process)
    largest, usual = max(sizes.values()) / 1e6, max(live) / 1e6
    board.add(
        f"Flink's largest of {len(sizes)} checkpoints in an uneven backlog of {hours} hours",
        f"{largest:.2f} MB: {largest / usual:.1f} times",
        f"live afterwards: {usual:.2f} MB",
        "at most twice",
        largest <= 2 * usual,
    )


def on_flink(board: Scoreboard, directory: Path, scale: float) -> None:
    hours, network, sizes = max(int(_HOURS * scale), 4), Network(_HOSTS), []
    with _job(directory) as (feed, service, cluster, running), running() as process:
        for _ in range(hours):
            feed.publish(hour := list(network.next_minutes(60, density=1)))
            await_window(service, process, _closed_by(hour))
            sizes.append(await_checkpoint(cluster, service)["state_size"] / 1e6)
        stop(service, process)
    first, second = max(sizes[: hours // 2]), max(sizes[hours // 2 :])
    board.add(
        f"Flink's largest checkpoint, hours {hours // 2 + 1} to {hours} of {_HOSTS} hosts",
        f"{second:.2f} MB",
        f"the hours before: {first:.2f} MB",
        "within 10%",
        second <= 1.1 * first,
    )
