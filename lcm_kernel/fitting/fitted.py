"""Fitted laws, with what is known of how far to trust them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats, Ints
from lcm_kernel.fitting.estimator import Estimator
from lcm_kernel.stable.law import Stable

_REPLICATES = 200  # a standard error is then itself good to about 5%
_MAX_SIMULATED = 1_000  # of a longer sample, errors are scaled by the square root law


class StandardErrors(NamedTuple):
    alpha: Floats
    beta: Floats
    gamma: Floats
    delta: Floats


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Fit(Stable):
    """A `Stable`. Indexing and arithmetic give plain laws, without the attributes below.

    Attributes:
        converged: False for an unknown law, and where the likelihood's peak was not reached.
        at_edge: Whether a free alpha is 0.3 or 2, or a free beta is -1 or 1.
        count: The number of values that were fitted.
    """

    converged: NDArray[np.bool_]
    at_edge: NDArray[np.bool_]
    count: Ints
    _estimator: Estimator

    def __init__(self, rows: Floats, estimator: Estimator, *, single: bool) -> None:
        law, converged = estimator.estimate(rows)
        pick = 0 if single else slice(None)
        super().__init__(*law[pick].parameters)
        object.__setattr__(self, "converged", converged[pick])
        object.__setattr__(self, "at_edge", estimator.is_at_edge(law)[pick])
        object.__setattr__(self, "count", (~np.isnan(rows)).sum(axis=1)[pick])
        object.__setattr__(self, "_estimator", estimator)

    @cached_property
    def stderr(self) -> StandardErrors:
        """The spread of each parameter over 200 fits to samples drawn from the fitted law.

        That parametric bootstrap holds at the edges too, where the likelihood's curvature does not.
        It takes the values to be independent draws from a stable law, and costs 200 fits.
        """
        laws, counts = Stable(*map(np.ravel, self.parameters)), np.ravel(self.count)
        errors = np.full((4, len(counts)), np.nan)
        for row in np.flatnonzero(~np.isnan(laws.alpha)):
            size, law = min(counts[row], _MAX_SIMULATED), laws[row]
            standard = Stable(law.alpha, law.beta).rvs((_REPLICATES, size), random_state=0)
            refits, _ = self._estimator.of_rows(np.full(_REPLICATES, row)).estimate(standard)
            estimates = np.array(refits.parameters)
            spread = np.std(estimates - estimates[:, :1], axis=1)  # exactly 0 where held
            units = np.array([law.gamma > 0, law.gamma > 0, law.gamma, law.gamma])
            errors[:, row] = spread * units * np.sqrt(size / counts[row])
        return StandardErrors(*errors.reshape(4, *self.shape))
