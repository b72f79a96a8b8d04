"""Stable laws, and inference in linear models of them.

Arrays in, arrays out: nothing here knows of Beam, Kafka or clocks. Every public parameter is in
Nolan's S0 parameterization.
"""

from lcm_kernel.characteristic.convolution import integral_convolution
from lcm_kernel.characteristic.elimination import lcm_elimination
from lcm_kernel.characteristic.errors import NoInverseError
from lcm_kernel.characteristic.laws import Discrete, Gaussian, Mixture, Poisson
from lcm_kernel.characteristic.model import CharacteristicModel
from lcm_kernel.characteristic.slice_product import characteristic_slice_product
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
    "CharacteristicModel",
    "Conditional",
    "Discrete",
    "Gaussian",
    "Goodness",
    "ImpossibleObservationError",
    "JacobiSolution",
    "Mixture",
    "NoInverseError",
    "NoValidLawError",
    "Poisson",
    "SingularSystemError",
    "Solution",
    "Stable",
    "characteristic_slice_product",
    "condition",
    "convergence_radii",
    "fit",
    "forward",
    "goodness_of_fit",
    "integral_convolution",
    "lcm_elimination",
    "solve_anchored",
    "solve_exact",
    "solve_least_squares",
    "stable_jacobi",
]
