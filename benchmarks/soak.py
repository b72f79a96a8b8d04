"""A simulated month in which hosts keep coming and going: memory and state should stay flat."""

import tempfile
from pathlib import Path

import numpy as np
import psutil

from benchmarks.captures import reading_of
from benchmarks.scoreboard import Scoreboard
from pipeline.embedded.driver import Driver
from pipeline.monitoring.summary import Summary
from pipeline.settings import Settings
from pipeline.state.directory import open_state
from schemas.addresses import ADDRESS
from schemas.flows import Flows
from transforms.grid import HOUR

SETTINGS = Settings(bin="1m", window="3h", hop="10m", lateness="2m")
RESIDENTS, LIFETIME_HOURS, FLOWS_PER_HOUR = 100, 8, 6_000


def addresses(numbers: np.ndarray) -> np.ndarray:
    return (
        np.column_stack([np.full(len(numbers), 0x20010DB8 << 32), numbers])
        .astype(">u8")
        .view(ADDRESS)
        .ravel()
    )


def one_hour(hour: int) -> Flows:
    """Senders live for eight hours. A tenth of the flows go to one-off addresses."""
    rng, count = np.random.default_rng(hour), FLOWS_PER_HOUR
    end = (500_000 + hour) * HOUR + np.sort(rng.integers(0, HOUR, count))
    oldest = end * RESIDENTS // (LIFETIME_HOURS * HOUR)
    src, peer = (oldest + rng.integers(0, RESIDENTS, count) for _ in range(2))
    packets = np.ceil(10 * rng.pareto(1.4, count))
    return Flows.from_columns(
        start=end - rng.integers(0, 60_000, count),
        end=end,
        src=addresses(src),
        dst=addresses(np.where(rng.random(count) < 0.9, peer, rng.integers(2**40, 2**62, count))),
        packets=packets,
        bytes=packets * 700,
    )


def main(days: int = 30) -> None:
    summary, peaks = Summary(SETTINGS, is_endless=True), np.zeros((days, 3))
    with tempfile.TemporaryDirectory() as path, open_state(Path(path), SETTINGS) as directory:
        driver = Driver(SETTINGS, [], summary, directory.load())
        for hour in range(24 * days):
            flows = one_hour(hour)
            driver.read("feed", reading_of(flows))
            if hour % 4 < 3:
                continue
            driver.step(driver.clock.slowest(["feed"]))
            directory.save(driver.state)
            on_disk = sum(file.stat().st_size for file in Path(path).rglob("*.arrow"))
            sizes = (psutil.Process().memory_info().rss, driver.state.size, on_disk)
            peaks[hour // 24] = np.maximum(peaks[hour // 24], sizes)

    print(f"{summary.counts['records']:,} flows, {summary.counts['hops']:,} hops, {days} days\n")
    # Dead rows are swept every few days, so single days differ widely.
    board = Scoreboard("the first half")
    for name, sizes in zip(("memory", "state", "state on disk"), peaks.T / 1e6, strict=True):
        first, second = sizes[: days // 2].max(), sizes[days // 2 :].max()
        figures = (f"{second:.1f} MB", f"{first:.1f} MB")
        board.add(f"peak {name}", *figures, "within 10%", second <= 1.1 * first)
    board.exit()


if __name__ == "__main__":
    main()
