import numpy as np
from scipy import stats

from lcm_kernel.stable.quantile_table import ALPHAS, BETAS, LEVELS, load_table
from tests.support.stable_laws import reference_rows
from tools.make_quantile_table import standard_cdf, standard_quantile


def test_the_tables_cdf_matches_the_reference():
    rows = reference_rows()
    rows = rows[rows["alpha"] != 1]
    cdf = standard_cdf(rows["x"], rows["alpha"], rows["beta"])
    np.testing.assert_allclose(cdf, rows["cdf"], rtol=0, atol=1e-8)


def test_a_sample_of_the_table_recomputes():
    table = load_table()
    assert table.shape == (LEVELS.size, ALPHAS.size, BETAS.size)
    level, alpha, beta = np.random.default_rng(0).integers(table.shape, size=(100, 3)).T
    recomputed = standard_quantile(LEVELS[level], ALPHAS[alpha], BETAS[beta])
    np.testing.assert_allclose(table[level, alpha, beta], recomputed, rtol=1e-6, atol=1e-7)


def test_the_table_ends_in_the_gaussian():
    gaussian = stats.norm(scale=np.sqrt(2)).ppf(LEVELS)
    np.testing.assert_allclose(load_table()[:, -1] - gaussian[:, np.newaxis], 0, atol=1e-6)
