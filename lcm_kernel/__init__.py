"""Stable laws, and inference in linear models of them.

Arrays in, arrays out: nothing here knows of Beam, Kafka or clocks. Every public parameter is in
Nolan's S0 parameterization.
"""

from lcm_kernel.conditioning.conditional import Conditional, condition
from lcm_kernel.conditioning.errors import ImpossibleObservationError
from lcm_kernel.fitting.fit import fit
from lcm_kernel.fitting.goodness import Goodness, goodness_of_fit
from lcm_kernel.linear.anchored import AnchoredSolution, solve_anchored
from lcm_kernel.linear.deconvolution import Solution
from lcm_kernel.linear.errors import NoValidLawError, SingularSystemError
from lcm_kernel.linear.exact import solve_exact
from lcm_kernel.linear.forward import forward
from lcm_kernel.linear.jacobi import JacobiSolution, stable_jacobi
from lcm_kernel.linear.least_squares import solve_least_squares
from lcm_kernel.linear.radii import convergence_radii
from lcm_kernel.stable.law import Stable

__all__ = [
    "AnchoredSolution",
    "Conditional",
    "Goodness",
    "ImpossibleObservationError",
    "JacobiSolution",
    "NoValidLawError",
    "SingularSystemError",
    "Solution",
    "Stable",
    "condition",
    "convergence_radii",
    "fit",
    "forward",
    "goodness_of_fit",
    "solve_anchored",
    "solve_exact",
    "solve_least_squares",
    "stable_jacobi",
]
