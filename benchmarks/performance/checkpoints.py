"""The size of Flink's checkpoints, over a day of steady traffic."""

from datetime import UTC, datetime
from pathlib import Path

from benchmarks.performance.feed import Feed
from benchmarks.performance.network import Network
from benchmarks.scoreboard import Scoreboard
from tests.support.service import Service
from tests.support.streaming import await_checkpoint, await_window, stop
from tools.flink import Cluster
from tools.kafka import Broker

_HOSTS, _HOURS = 50, 24


def on_flink(board: Scoreboard, directory: Path, scale: float) -> None:
    hours, network, sizes = max(int(_HOURS * scale), 4), Network(_HOSTS), []
    with Broker(directory / "broker") as broker, Cluster(directory / "flink") as cluster:
        feed = Feed(broker, directory, "flows")
        service = Service(broker, "flows", directory, model=["--idle-timeout", "1h"])
        options = ("--flink-master", cluster.address, "--checkpointing_interval=1000")
        with service.running("--runner", "flink", *options) as process:
            for _ in range(hours):
                feed.publish(hour := list(network.next_minutes(60, density=1)))
                closed = datetime.fromtimestamp(hour[-1].end[-1] / 1000 - 5 * 60, UTC)
                await_window(service, process, closed)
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
