"""The inverse transform (Theorem 3.4) of V = sum of w_k U_k, for independent scalars U_k."""

from collections.abc import Callable, Sequence

import numpy as np

from lcm_kernel.arrays import Complexes, Floats
from lcm_kernel.characteristic import anatomy, joint_density
from lcm_kernel.characteristic.errors import NoInverseError
from lcm_kernel.characteristic.fourier import ScalarSum, Spectrum
from lcm_kernel.characteristic.laws import Law
from lcm_kernel.characteristic.masses import Masses


def density(laws: Sequence[Law], weights: Floats, points: Floats) -> Floats:
    """The density at each row of `points`. Row k of `weights` is w_k."""
    dimension = weights.shape[1]
    if all(map(anatomy.is_discrete, laws)):
        raise NoInverseError("the law is discrete: it has masses, not a density")
    if (rank := _rank(weights)) < dimension:
        raise NoInverseError(f"the joint law is degenerate: it spans {rank} of {dimension} axes")
    if _rank(weights[[not anatomy.has_atoms(law) for law in laws]]) < dimension:
        raise NoInverseError("the law mixes atoms with a continuous part, so it has no density")

    if all(moments := [anatomy.gaussian_moments(law) for law in laws]):
        means, stds = np.array(moments).T
        return joint_density.of_gaussians(means, stds, weights, points)
    directions, sums = _group_by_direction(laws, weights)
    if len(sums) == dimension:
        # Along these directions the coordinates are independent, and the transform factorizes.
        coordinates = np.linalg.solve(directions.T, points.T)
        pairs = zip(sums, coordinates, strict=True)
        parts = [Spectrum.of_sum(terms).density(u) for terms, u in pairs]
        return np.asarray(np.prod(parts, axis=0) / abs(np.linalg.det(directions)))
    integrate = joint_density.in_plane if dimension == 2 else joint_density.in_space
    return integrate(laws, weights, points)


def enumerate_masses(laws: Sequence[Law], weights: Floats) -> Masses:
    """The inverse of each factor, convolved. Real weights need no common lattice."""
    if not all(map(anatomy.is_discrete, laws)):
        raise NoInverseError(
            "the law has a continuous part, so no mass function; "
            "if it is a discrete law known only by its cf, pass its lattice"
        )
    total = Masses(np.zeros((1, weights.shape[1])), np.ones(1))
    for (values, probabilities), w in zip(map(anatomy.atoms, laws), weights, strict=True):
        total = total.convolve(Masses(np.outer(values, w), probabilities))
    return Masses(total.points[:, 0], total.probabilities) if weights.shape[1] == 1 else total


def lattice_masses(cf: Callable[[Floats], Complexes], lattice: Floats) -> Masses:
    """The inverse discrete Fourier transform of one period of the cf."""
    steps = np.diff(lattice) if lattice.ndim == 1 else np.empty(0)
    if not (steps.size and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-9, atol=0)):
        raise ValueError("lattice must be two or more increasing, evenly spaced points")
    t = 2 * np.pi * np.fft.fftfreq(len(lattice), steps.mean())
    probabilities = np.fft.fft(cf(t) * np.exp(-1j * t * lattice[0])).real / len(lattice)
    masses = Masses(lattice, np.maximum(probabilities, 0))
    # Mass off the lattice aliases onto it, which shows only at other frequencies.
    between = t[1] * np.sqrt([0.02, 0.3, 2, 7])
    probes = np.concatenate([between, between + 2 * np.pi / steps.mean()])
    if not np.abs(masses.cf(probes) - cf(probes)).max() < 1e-8:
        raise NoInverseError("the law has mass between or beyond the points of the lattice")
    return masses


def _rank(weights: Floats) -> int:
    """The rank, whatever the units of the sources and the variables."""
    if not weights.size:
        return 0
    weights = weights / np.abs(weights).max(axis=1, keepdims=True)
    return int(np.linalg.matrix_rank(weights / np.maximum(np.abs(weights).max(axis=0), 1e-300)))


def _group_by_direction(laws: Sequence[Law], weights: Floats) -> tuple[Floats, list[ScalarSum]]:
    groups: dict[tuple[float, ...], ScalarSum] = {}
    for law, w in zip(laws, weights, strict=True):
        length = float(w[np.abs(w).argmax()])
        direction = tuple(float(f"{entry:.14e}") for entry in w / length)
        groups.setdefault(direction, []).append((length, law))
    return np.array(list(groups)), list(groups.values())
