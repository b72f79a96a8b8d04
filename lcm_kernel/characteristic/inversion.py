"""The inverse transform (Theorem 3.4) of V = sum of w_k U_k, for independent scalars U_k."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from lcm_kernel.arrays import Complexes, Floats
from lcm_kernel.characteristic import anatomy
from lcm_kernel.characteristic.errors import NoInverseError
from lcm_kernel.characteristic.fourier import Spectrum
from lcm_kernel.characteristic.laws import Law
from lcm_kernel.characteristic.masses import Masses

ScalarSum = list[tuple[float, Law]]


def spectrum(terms: ScalarSum) -> Spectrum:
    return Spectrum(
        cf=lambda t: np.asarray(prod(law.cf(w * t) for w, law in terms)),
        envelope=lambda t: np.asarray(prod(anatomy.envelope(law, w * t) for w, law in terms)),
        atom_spread=float(np.linalg.norm([w * anatomy.atom_spread(law) for w, law in terms])),
    )


def density(laws: Sequence[Law], weights: Floats, points: Floats) -> Floats:
    """The density at each row of `points`. Row k of `weights` is w_k."""
    dimension = weights.shape[1]
    if all(map(anatomy.is_discrete, laws)):
        raise NoInverseError("the law is discrete: it has masses, not a density")
    if (rank := _rank(weights)) < dimension:
        raise NoInverseError(f"the joint law is degenerate: it spans {rank} of {dimension} axes")
    if _rank(weights[[not anatomy.has_atoms(law) for law in laws]]) < dimension:
        raise NoInverseError("the law mixes atoms with a continuous part, so it has no density")

    directions, sums = _group_by_direction(laws, weights)
    if len(sums) == dimension:
        # Along these directions the coordinates are independent, and the transform factorizes.
        coordinates = np.linalg.solve(directions.T, points.T)
        parts = [spectrum(terms).density(u) for terms, u in zip(sums, coordinates, strict=True)]
        return np.asarray(np.prod(parts, axis=0) / abs(np.linalg.det(directions)))
    if dimension == 2:
        return _planar_density(laws, weights, points)
    raise ValueError(
        f"a density of {dimension} variables is limited to sources in {dimension} directions, "
        f"got {len(sums)}: keep at most two variables, or add the X that they share"
    )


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


def _planar_density(laws: Sequence[Law], weights: Floats, points: Floats) -> Floats:
    """In polar coordinates, where the cf along each ray is that of a scalar sum."""
    from scipy.integrate import quad_vec  # slow to import

    def along_ray(angle: float) -> Floats:
        ray = np.array([np.cos(angle), np.sin(angle)])
        terms = list(zip(weights @ ray, laws, strict=True))
        return spectrum(terms).integral(points @ ray, power=1).real / (2 * np.pi**2)

    # A source drops out on the ray at right angles to it, which leaves a cusp.
    cusps = np.arctan2(weights[:, 0], -weights[:, 1]) % np.pi
    result, _, report = quad_vec(
        along_ray, 0, np.pi, epsrel=1e-6, norm="max", points=cusps, limit=100, full_output=True
    )
    if not report.success:
        raise NoInverseError("the joint density did not converge: the points are too far out")
    return np.asarray(np.maximum(result, 0))
