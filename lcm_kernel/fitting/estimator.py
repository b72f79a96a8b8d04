"""A way of fitting, with the parameters that it holds fixed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats
from lcm_kernel.fitting.maximum_likelihood import has_likelihood_peak, maximize_likelihood
from lcm_kernel.fitting.quantile_fit import fit_quantiles, sample_quantiles
from lcm_kernel.fitting.rows import by_length
from lcm_kernel.fitting.short_tail import moved_to_cover, with_second_tail
from lcm_kernel.stable.law import Stable
from lcm_kernel.stable.tables.axes import MIN_ALPHA

MIN_SAMPLES = 5

Method = Literal["quantile", "ml"]


@dataclass(frozen=True)
class Estimator:
    """A held `alpha` or `beta` has one value for each row."""

    method: Method
    alpha: Floats | None
    beta: Floats | None

    def of_rows(self, index: NDArray[np.intp]) -> "Estimator":
        alpha, beta = (None if held is None else held[index] for held in (self.alpha, self.beta))
        return Estimator(self.method, alpha, beta)

    def estimate(self, rows: Floats) -> tuple[Stable, NDArray[np.bool_]]:
        """Each row's law, and whether its search converged. NaN stands for a missing value."""
        parameters, converged = np.full((4, len(rows)), np.nan), np.zeros(len(rows), bool)
        for index, ordered in by_length(rows, MIN_SAMPLES):
            law, converged[index] = self.of_rows(index)._estimate(ordered)
            parameters[:, index] = law.parameters
        return Stable(*parameters), converged

    def is_at_edge(self, law: Stable) -> NDArray[np.bool_]:
        of_alpha = (self.alpha is None) & ((law.alpha <= MIN_ALPHA) | (law.alpha == 2))
        return np.asarray(of_alpha | ((self.beta is None) & (np.abs(law.beta) == 1)))

    def _estimate(self, ordered: Floats) -> tuple[Stable, NDArray[np.bool_]]:
        hold_alpha, hold_beta = self.alpha is not None, self.beta is not None
        law = fit_quantiles(sample_quantiles(ordered), alpha=self.alpha, beta=self.beta)
        if hold_beta:
            law = moved_to_cover(law, ordered)
        converged = np.ones(len(ordered), bool)
        if self.method == "ml":
            regular, parameters = has_likelihood_peak(ordered), np.array(law.parameters)
            best, converged[regular] = maximize_likelihood(
                ordered[regular], law[regular], hold_alpha=hold_alpha, hold_beta=hold_beta
            )
            parameters[:, regular] = best.parameters
            law = Stable(*parameters)
        return (law if hold_beta else with_second_tail(law, ordered)), converged
