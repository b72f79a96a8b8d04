"""Recompute the kernel's tables by quadrature, in about a minute: python -m tools.make_tables"""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.optimize.elementwise import find_root

from lcm_kernel.arrays import Floats
from lcm_kernel.stable import tables
from lcm_kernel.stable.exact import log_values
from lcm_kernel.stable.quantiles import by_bracket
from lcm_kernel.stable.standard import exact_logsf
from lcm_kernel.stable.tables import inverse, likelihood, quantiles, tails
from lcm_kernel.stable.tables.axes import MIN_ALPHA, Axes, centre_and_width

TOLERANCE = 6e-6
"""A cell of the tail table is trusted if its relative error is below this at all probes."""

# The error of a spline of even degree peaks near a quarter of the way in from each knot.
_PROBES = (0.22, 0.78)
_RANGES = ((MIN_ALPHA, 2.0), (0.0, 1.0), (-100.0, 100.0))


def standard_quantiles(level: Floats, alpha: Floats, beta: Floats) -> Floats:
    side = np.where(level < 0.5, -1.0, 1.0)
    return side * by_bracket(np.log(np.minimum(level, 1 - level)), alpha, side * beta, exact_logsf)


def inverse_table() -> Floats:
    axes = inverse.AXES
    alphas, betas, _ = parameters_at(axes, [np.arange(cells + 1.0) for cells in axes.cells])
    log_tails = inverse.log_tail_at(np.linspace(0, inverse.MAX_DEPTH, axes.u_cells + 1))
    grid = np.meshgrid(alphas, np.append(-betas[:0:-1], betas), log_tails, indexing="ij")
    alpha, beta, log_tail = (axis.ravel() for axis in grid)
    centre, width = centre_and_width(alpha, beta)
    u = np.arcsinh((by_bracket(log_tail, alpha, beta, exact_logsf) - centre) / width)
    return np.reshape(alpha * u, grid[0].shape)


def parameters_at(axes: Axes, positions: Sequence[Floats]) -> list[Floats]:
    """Alpha, beta and u at those positions on the three axes."""
    values = []
    for axis, (low, high), at in zip(
        (axes.alpha, axes.beta, axes.u), _RANGES, positions, strict=True
    ):
        root = _invert(axis, at, (low - 1e-9, high + 1e-9))
        values.append(np.clip(root.round(14), low, high))
    return values


def _invert(axis: Callable[[Floats], Floats], at: Floats, bracket: tuple[float, float]) -> Floats:
    def miss(value: Floats, at: Floats) -> Floats:
        return axis(value) - at

    return np.asarray(find_root(miss, bracket, args=(at,)).x, np.float64)


def sites(cells: int, degree: int) -> Floats:
    """Where a spline with a knot at each whole position meets the function."""
    if degree == 4:
        return np.sort(np.r_[np.arange(cells) + 0.5, 0, 1, cells - 1, cells])
    return np.sort(np.r_[np.arange(cells + 1), 0.5, cells - 0.5])


def _grid(axes: Axes, positions: Sequence[Floats]) -> list[Floats]:
    return [grid.ravel() for grid in np.meshgrid(*parameters_at(axes, positions), indexing="ij")]


def _spline(function: Callable[..., Floats], axes: Axes, degree: int) -> Floats:
    positions = [sites(cells, degree) for cells in axes.cells]
    values = function(*_grid(axes, positions)).reshape([len(at) for at in positions])
    for axis, (cells, at) in enumerate(zip(axes.cells, positions, strict=True)):
        knots = np.arange(-degree, cells + degree + 1.0)
        undo = np.linalg.inv(BSpline.design_matrix(at, knots, degree).toarray())
        values = np.moveaxis(np.tensordot(undo, values, (1, axis)), 0, axis)
    return values.astype(np.float32)


def _trusted_cells(coefficients: Floats) -> NDArray[np.bool_]:
    cells = tails.AXES.cells
    # Corners count too: on the edges alpha = 2 and beta = 1, a tail can vanish.
    corners = _is_accurate(
        coefficients, [np.arange(count + 1, dtype=np.float64) for count in cells]
    )
    trusted = np.asarray(sliding_window_view(corners, (2, 2, 2)).all(axis=(3, 4, 5)))
    for probe in itertools.product(_PROBES, repeat=3):
        positions = [
            np.arange(count, dtype=np.float64) + at for count, at in zip(cells, probe, strict=True)
        ]
        trusted &= _is_accurate(coefficients, positions)
    return trusted


def _is_accurate(coefficients: Floats, positions: Sequence[Floats]) -> NDArray[np.bool_]:
    alpha, beta, u = _grid(tails.AXES, positions)
    centre, width = centre_and_width(alpha, beta)
    x = centre + width * np.sinh(u)
    tail, _ = tails.interpolate(coefficients, np.ones(tails.AXES.cells, bool), x, alpha, beta)
    exact = log_values(x, alpha, beta)
    true = np.exp(np.minimum(exact.cdf, exact.sf))
    return np.reshape(np.abs(tail - true) < TOLERANCE * true, [len(at) for at in positions])


def main() -> None:
    grid = np.meshgrid(quantiles.LEVELS, quantiles.ALPHAS, quantiles.BETAS, indexing="ij")
    quantile_table = standard_quantiles(*(axis.ravel() for axis in grid)).reshape(grid[0].shape)
    tail_table = _spline(tails.tabulated, tails.AXES, tails.DEGREE)
    made: dict[str, NDArray[np.generic]] = {
        "quantiles": quantile_table.astype(np.float32),
        "inverse": inverse_table().astype(np.float32),
        "likelihood": _spline(likelihood.tabulated, likelihood.AXES, likelihood.DEGREE),
        "tails": tail_table,
        "tails_trusted": np.packbits(_trusted_cells(tail_table), axis=-1),
    }
    for name, table in made.items():
        np.save(Path(tables.__file__).with_name(f"{name}.npy"), table)
        print(f"{name}: {table.nbytes // 1000} kB")


if __name__ == "__main__":
    main()
