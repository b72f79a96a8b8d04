"""Each shipped table against a sample of it, computed afresh."""

import numpy as np
import pytest
from scipy import ndimage, stats

from lcm_kernel import Stable
from lcm_kernel.stable.exact import log_values
from lcm_kernel.stable.tables import likelihood, load, tails
from lcm_kernel.stable.tables.axes import centre_and_width
from lcm_kernel.stable.tables.quantiles import ALPHAS, BETAS, LEVELS, load_table
from tools.make_tables import inverse_table, parameters_at, sites, standard_quantiles


def test_quantiles():
    table = load_table()
    assert table.shape == (LEVELS.size, ALPHAS.size, BETAS.size)
    level, alpha, beta = np.random.default_rng(0).integers(table.shape, size=(100, 3)).T
    recomputed = standard_quantiles(LEVELS[level], ALPHAS[alpha], BETAS[beta])
    np.testing.assert_allclose(table[level, alpha, beta], recomputed, rtol=1e-6, atol=1e-7)
    gaussian = stats.norm(scale=np.sqrt(2)).ppf(LEVELS)
    np.testing.assert_allclose(table[:, -1] - gaussian[:, np.newaxis], 0, atol=1e-6)


@pytest.mark.integration
def test_guesses_of_quantiles():
    np.testing.assert_allclose(load("inverse"), inverse_table(), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(("name", "table"), [("tails", tails), ("likelihood", likelihood)])
def test_splines_meet_their_functions(name, table):
    rng = np.random.default_rng(0)
    positions = np.array([rng.choice(sites(n, table.DEGREE), 500) for n in table.AXES.cells])
    spline = ndimage.map_coordinates(
        load(name), positions + (table.DEGREE - 1) / 2, float, table.DEGREE, prefilter=False
    )
    recomputed = table.tabulated(*parameters_at(table.AXES, positions))
    np.testing.assert_allclose(spline, recomputed, atol=3e-6)


def test_trusted_cells_are_accurate_and_cover_nearly_everything():
    rng = np.random.default_rng(1)
    positions = rng.random((3, 30_000)) * np.array(tails.AXES.cells)[:, np.newaxis]
    alpha, beta, u = parameters_at(tails.AXES, positions)
    centre, width = centre_and_width(alpha, beta)
    x = centre + width * np.sinh(u)
    tail, exact = tails.smaller_tail(x, alpha, beta)[0], log_values(x, alpha, beta)
    trusted = ~np.isnan(tail)
    assert trusted.mean() > 0.9
    np.testing.assert_allclose(tail[trusted], np.exp(np.minimum(*exact[1:]))[trusted], rtol=1e-5)


def test_the_likelihoods_value_and_slopes():
    rng = np.random.default_rng(2)
    alpha, beta = rng.uniform(0.4, 1.9, 40), rng.uniform(-0.8, 0.8, 40)
    centre, width = (column[:, np.newaxis] for column in centre_and_width(alpha, beta))
    law = Stable(alpha[:, np.newaxis], beta[:, np.newaxis])
    z = (law.rvs((40, 20), rng) - centre) / width
    density = likelihood.log_density(z, alpha, beta)
    exact = law.logpdf(centre + width * z) + np.log(width)
    np.testing.assert_allclose(density.value, exact, atol=0.02)
    for slope, (dz, da, db) in zip(density[1:], 1e-6 * np.eye(3)[[1, 2, 0]], strict=True):
        moved = likelihood.log_density(z + dz, alpha + da, beta + db).value
        np.testing.assert_allclose((moved - density.value) / 1e-6, slope, rtol=1e-3, atol=1e-3)
