"""From the summary of a sample's quantiles back to the standard law that has the same summary."""

from functools import cache

import numpy as np

from lcm_kernel.arrays import Floats
from lcm_kernel.fitting.quantile_summary import intervals, summarize
from lcm_kernel.stable.tables.quantiles import ALPHAS, BETAS, LEVELS, load_table

_LOG_ALPHAS = np.log(ALPHAS)
_INVERSE_NODES = 257


class _Surface:
    """Bilinear interpolation over the last two axes, on an even grid. Flat beyond its edges."""

    def __init__(self, x_nodes: Floats, y_nodes: Floats, values: Floats) -> None:
        self._x_nodes, self._y_nodes = x_nodes, y_nodes
        self._values = values.reshape(*values.shape[:-2], -1)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        row, x_share = _locate(x, self._x_nodes)
        column, y_share = _locate(y, self._y_nodes)

        def along_y(row: np.ndarray) -> Floats:
            corner = row * self._y_nodes.size + column
            first = self._values.take(corner, axis=-1)
            return np.asarray(first + y_share * (self._values.take(corner + 1, axis=-1) - first))

        first = along_y(row)
        return first + x_share * (along_y(row + 1) - first)


def _locate(x: Floats, nodes: Floats) -> tuple[np.ndarray, Floats]:
    """The cell that holds each x, and how far across it x lies."""
    cells = nodes.size - 1
    position = np.minimum(np.maximum((x - nodes[0]) / (nodes[-1] - nodes[0]), 0), 1) * cells
    cell = np.minimum(position.astype(np.intp), cells - 1)
    return cell, position - cell


class QuantileLookup:
    """The table of standard quantiles, turned round so that a fit needs no search."""

    def __init__(self, table: Floats) -> None:
        log_spread, tail_weight, lean = summarize(intervals(table))

        # At small alpha the lean peaks just short of beta = 1. Read that whole peak as beta = 1.
        lean = np.minimum.accumulate(lean[:, ::-1], axis=1)[:, ::-1]
        self._full_lean = lean[:, -1]

        # The lean fades as alpha nears 2, so beta is tabulated against its share of the full lean.
        shares = np.linspace(0, 1, _INVERSE_NODES)
        betas = [np.interp(shares * row[-1], row, BETAS) for row in lean[:-1]]
        self._beta = _Surface(_LOG_ALPHAS, shares, np.array([*betas, betas[-1]]))

        # Among the laws with one lean, the tail weight falls as alpha rises.
        leans = np.linspace(0, np.sqrt(lean.max()), _INVERSE_NODES)
        weights = np.linspace(tail_weight.min(), tail_weight.max(), _INVERSE_NODES)
        by_lean = np.array(
            [np.interp(leans**2, *rows) for rows in zip(lean, tail_weight, strict=True)]
        )
        log_alphas = [np.interp(-weights, -column, _LOG_ALPHAS) for column in by_lean.T]
        self._log_alpha = _Surface(leans, weights, np.array(log_alphas))

        # delta is read off the quantiles nearest to it, which an error in gamma moves least.
        # Half the weight stays on the median, which is the steadiest when beta is near 0.
        nearness = (0.3 + table**2) ** -2
        centring = nearness / nearness.sum(axis=0) / 2
        centring[LEVELS.size // 2] += 1 / 2
        centre = (centring * table).sum(axis=0)
        self._standard = _Surface(_LOG_ALPHAS, BETAS, np.array([log_spread, centre, *centring]))

    def alpha(self, tail_weight: Floats, lean: Floats) -> Floats:
        """For a lean that is not negative, as in the other methods."""
        return np.clip(np.exp(self._log_alpha(np.sqrt(lean), tail_weight)), ALPHAS[0], ALPHAS[-1])

    def beta(self, alpha: Floats, lean: Floats) -> Floats:
        full_lean = np.maximum(np.interp(alpha, ALPHAS, self._full_lean), 1e-12)
        return np.where(alpha < 2, self._beta(np.log(alpha), lean / full_lean), 0)

    def standard(self, alpha: Floats, beta: Floats) -> tuple[Floats, Floats, Floats]:
        """The standard law's log spread, its centre, and the weight of each level in a centre."""
        layers = self._standard(np.log(alpha), beta)
        return layers[0], layers[1], layers[2:]


@cache
def quantile_lookup() -> QuantileLookup:
    return QuantileLookup(load_table())
