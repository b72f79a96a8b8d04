"""Where an experiment puts its tables and plots."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lcm_kernel import Stable

PARAMETERS = ("beta", "gamma", "delta")


@dataclass
class Report:
    images: Path
    failed: bool = False

    def fail(self, reason: str) -> None:
        self.failed = True
        print(reason, flush=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
        for row in rows:
            print("| " + " | ".join(map(str, row)) + " |", flush=True)

    @contextmanager
    def plot(self, name: str, *titles: str) -> Iterator[Sequence[Axes]]:
        """A row of panels, one for each title. The first carries the legend."""
        figure = Figure(figsize=(3.6 * len(titles), 3.1), layout="constrained")
        panels = figure.subplots(1, len(titles), squeeze=False)[0]
        yield panels
        for panel, title in zip(panels, titles, strict=True):
            panel.set_title(title, fontsize=10)
            panel.spines[["top", "right"]].set_visible(False)
        panels[0].legend(frameon=False, fontsize=8)
        self.images.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.images / f"paper-{name}.png", dpi=85)


def trajectory(history: Sequence[Stable], parameter: str) -> np.ndarray:
    """A row for each sweep, and a column for each variable."""
    return np.array([getattr(law, parameter) for law in history])


def plot_distances(panel: Axes, history: Sequence[Stable], exact: Stable) -> None:
    for name in PARAMETERS:
        distance = np.linalg.norm(trajectory(history, name) - getattr(exact, name), axis=1)
        panel.semilogy(np.arange(1, len(history) + 1), distance, label=name)
    panel.set_xlabel("sweep")


def largest_gap(law: Stable, other: Stable) -> float:
    return max(np.abs(getattr(law, name) - getattr(other, name)).max() for name in PARAMETERS)
