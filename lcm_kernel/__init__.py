"""Stable laws, and inference in linear models of them.

Arrays in, arrays out: nothing here knows of Beam, Kafka or clocks. Every public parameter is in
Nolan's S0 parameterization.
"""

from lcm_kernel.fitting.fit import fit
from lcm_kernel.fitting.goodness import Goodness, goodness_of_fit
from lcm_kernel.linear.anchored import AnchoredSolution, solve_anchored
from lcm_kernel.linear.errors import NoValidLawError, SingularSystemError
from lcm_kernel.linear.exact import ExactSolution, solve_exact
from lcm_kernel.linear.forward import forward
from lcm_kernel.linear.jacobi import JacobiSolution, stable_jacobi
from lcm_kernel.linear.radii import convergence_radii
from lcm_kernel.stable.law import Stable

__all__ = [
    "AnchoredSolution",
    "ExactSolution",
    "Goodness",
    "JacobiSolution",
    "NoValidLawError",
    "SingularSystemError",
    "Stable",
    "convergence_radii",
    "fit",
    "forward",
    "goodness_of_fit",
    "solve_anchored",
    "solve_exact",
    "stable_jacobi",
]
