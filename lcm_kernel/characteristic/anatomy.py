"""What a law's kind tells us and its cf does not. A law of unknown kind is taken to be atomless."""

import numpy as np

from lcm_kernel.arrays import Floats
from lcm_kernel.characteristic.laws import Discrete, Gaussian, Law, Mixture, Poisson
from lcm_kernel.stable.law import Stable

MAX_POISSON_RATE = 1e9


def has_atoms(law: Law) -> bool:
    if isinstance(law, Mixture):
        return any(has_atoms(part) for _, part in law.parts)
    return is_discrete(law)


def is_discrete(law: Law) -> bool:
    if isinstance(law, Mixture):
        return all(is_discrete(part) for _, part in law.parts)
    return isinstance(law, Discrete | Poisson) or (isinstance(law, Stable) and bool(law.gamma == 0))


def atoms(law: Law) -> tuple[Floats, Floats]:
    """The values of a discrete law, perhaps with repeats, and their probabilities."""
    match law:
        case Discrete():
            return law.values, law.probabilities
        case Poisson():
            return _poisson_atoms(law.rate)
        case Stable() if is_discrete(law):
            return np.reshape(law.delta, 1), np.ones(1)
        case Mixture():
            parts = [(p, *atoms(part)) for p, part in law.parts]
            return (
                np.concatenate([values for _, values, _ in parts]),
                np.concatenate([p * masses for p, _, masses in parts]),
            )
    raise ValueError(f"{law} is not discrete")


def gaussian_moments(law: Law) -> tuple[float, float] | None:
    """The mean and standard deviation, if the law is Gaussian or constant."""
    if isinstance(law, Gaussian):
        return law.mean, law.std
    if isinstance(law, Stable) and (law.alpha == 2 or law.gamma == 0):
        return float(law.delta), float(law.std())
    return None


def envelope(law: Law, t: Floats) -> Floats:
    """A bound on |cf| without the dips between the peaks that atoms cause."""
    if isinstance(law, Mixture):
        return np.asarray(sum(p * envelope(part, t) for p, part in law.parts))
    return np.ones_like(t) if is_discrete(law) else np.abs(law.cf(t))


def atom_spread(law: Law) -> float:
    """A length whose reciprocal is about the width of those peaks."""
    if isinstance(law, Mixture) and not is_discrete(law):
        return max(atom_spread(part) for _, part in law.parts)
    if isinstance(law, Poisson):
        return float(np.sqrt(law.rate))
    return float(np.ptp(atoms(law)[0])) / 2 if is_discrete(law) else 0.0


def _poisson_atoms(rate: float) -> tuple[Floats, Floats]:
    if rate == 0:
        return np.zeros(1), np.ones(1)
    if rate > MAX_POISSON_RATE:
        raise ValueError(f"cannot list Poisson({rate}): the limit on rate is {MAX_POISSON_RATE:g}")
    reach = 9 * np.sqrt(rate) + 15  # leaves out less than 1e-17
    counts = np.arange(max(0, int(rate - reach)), int(rate + reach) + 1, dtype=np.float64)
    # Ratios of neighbours avoid the cancellation in k log(rate) - log(k!).
    masses = np.exp(np.cumsum(np.log(rate / counts[1:])))
    masses = np.concatenate([[1.0], masses])
    return counts, masses / masses.sum()
