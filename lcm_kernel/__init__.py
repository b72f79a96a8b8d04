"""Stable laws, and inference in linear models of them.

Arrays in, arrays out: nothing here knows of Beam, Kafka or clocks. Every public parameter is in
Nolan's S0 parameterization. A function's result is known by its documented attributes, and its
class is not public.
"""

from lcm_kernel.characteristic.convolution import integral_convolution
from lcm_kernel.characteristic.elimination import lcm_elimination
from lcm_kernel.characteristic.errors import NoInverseError
from lcm_kernel.characteristic.laws import Discrete, Gaussian, Mixture, Poisson
from lcm_kernel.characteristic.model import CharacteristicModel
from lcm_kernel.characteristic.slice_product import characteristic_slice_product
from lcm_kernel.conditioning.conditional import condition
from lcm_kernel.conditioning.errors import ImpossibleObservationError
from lcm_kernel.errors import AccuracyWarning
from lcm_kernel.fitting.fit import fit
from lcm_kernel.fitting.goodness import goodness_of_fit
from lcm_kernel.fitting.zero_inflated import fit_zero_inflated
from lcm_kernel.linear.anchored import solve_anchored
from lcm_kernel.linear.errors import NoValidLawError, SingularSystemError
from lcm_kernel.linear.exact import solve_exact
from lcm_kernel.linear.forward import forward
from lcm_kernel.linear.jacobi import stable_jacobi
from lcm_kernel.linear.least_squares import solve_least_squares
from lcm_kernel.linear.radii import convergence_radii
from lcm_kernel.stable.law import Stable

__all__ = [
    "AccuracyWarning",
    "CharacteristicModel",
    "Discrete",
    "Gaussian",
    "ImpossibleObservationError",
    "Mixture",
    "NoInverseError",
    "NoValidLawError",
    "Poisson",
    "SingularSystemError",
    "Stable",
    "characteristic_slice_product",
    "condition",
    "convergence_radii",
    "fit",
    "fit_zero_inflated",
    "forward",
    "goodness_of_fit",
    "integral_convolution",
    "lcm_elimination",
    "solve_anchored",
    "solve_exact",
    "solve_least_squares",
    "stable_jacobi",
]
