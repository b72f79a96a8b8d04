"""Scalar laws to use beside `Stable`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from lcm_kernel.arrays import Complexes, Floats
from lcm_kernel.stable.law import Stable


class Law(Protocol):
    """Anything with a characteristic function E exp(itX) that works entrywise on arrays."""

    def cf(self, t: Floats, /) -> Complexes: ...


@dataclass(frozen=True)
class Gaussian:
    """The normal law, by its mean and standard deviation."""

    mean: float = 0.0
    std: float = 1.0

    def __post_init__(self) -> None:
        if not np.isfinite(self.mean):
            raise ValueError(f"mean must be finite, got {self.mean}")
        if not 0 < self.std < np.inf:
            raise ValueError(f"std must be finite and above 0, got {self.std}")

    def cf(self, t: ArrayLike) -> Complexes:
        t = np.asarray(t, dtype=np.float64)
        return np.asarray(np.exp(1j * self.mean * t - (self.std * t) ** 2 / 2))

    def cdf(self, x: ArrayLike) -> Floats:
        return np.asarray(ndtr((np.asarray(x, dtype=np.float64) - self.mean) / self.std))


@dataclass(frozen=True)
class Poisson:
    """The law of a count with mean `rate`."""

    rate: float

    def __post_init__(self) -> None:
        if not 0 <= self.rate < np.inf:
            raise ValueError(f"rate must be finite and at least 0, got {self.rate}")

    def cf(self, t: ArrayLike) -> Complexes:
        return np.asarray(np.exp(self.rate * np.expm1(1j * np.asarray(t, dtype=np.float64))))


class Discrete:
    """Finitely many values. Without `probabilities`, the empirical law of a sample."""

    def __init__(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        values = np.asarray(values, dtype=np.float64)
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise ValueError("values must be a non-empty list of finite numbers")
        weights = _probabilities(probabilities, len(values))
        self.values, position = np.unique(values, return_inverse=True)
        self.probabilities = np.bincount(position, weights).astype(np.float64)

    def cf(self, t: ArrayLike) -> Complexes:
        t = np.asarray(t, dtype=np.float64)
        total = np.zeros(t.shape, dtype=np.complex128)
        for value, probability in zip(self.values, self.probabilities, strict=True):
            total += probability * np.exp(1j * value * t)
        return total

    def __repr__(self) -> str:
        return f"Discrete({self.values}, {self.probabilities})"


class Mixture:
    """A draw from one of `components`, which may be of any kinds. Equally likely by default."""

    def __init__(self, components: Sequence[Law], probabilities: ArrayLike | None = None) -> None:
        laws = scalar_laws(components, "components")
        if not laws:
            raise ValueError("components must not be empty")
        weights = _probabilities(probabilities, len(laws))
        self.parts = tuple((float(p), law) for p, law in zip(weights, laws, strict=True) if p > 0)

    def cf(self, t: ArrayLike) -> Complexes:
        t = np.asarray(t, dtype=np.float64)
        return np.asarray(sum(p * law.cf(t) for p, law in self.parts))

    def __repr__(self) -> str:
        return f"Mixture({self.parts})"


def scalar_laws(laws: Sequence[Law] | Stable, name: str) -> list[Law]:
    """Check a list of laws, or split a vector of stable laws into one."""
    if isinstance(laws, Stable) and len(laws.shape) == 1:
        laws = [laws[index] for index in range(laws.shape[0])]
    if not isinstance(laws, Sequence):
        raise TypeError(f"{name} must be a list of laws, or a Stable vector")
    for index, law in enumerate(laws):
        if not callable(getattr(law, "cf", None)):
            raise TypeError(f"{name}[{index}] has no cf method: got {type(law).__name__}")
        if isinstance(law, Stable) and law.shape:
            raise ValueError(f"{name}[{index}] must be one law, got shape {law.shape}")
        at_zero = np.asarray(law.cf(np.zeros(2)))
        if at_zero.shape != (2,) or not (np.abs(at_zero - 1) < 1e-12).all():
            raise ValueError(f"{name}[{index}].cf([0, 0]) must be [1, 1], got {at_zero}")
    return list(laws)


def _probabilities(given: ArrayLike | None, count: int) -> Floats:
    weights = np.full(count, 1 / count) if given is None else np.asarray(given, dtype=np.float64)
    if weights.shape != (count,):
        raise ValueError(f"probabilities must have shape ({count},), got {weights.shape}")
    if not ((weights >= 0).all() and abs(weights.sum() - 1) < 1e-9):
        raise ValueError(f"probabilities must be at least 0 and sum to 1, got {weights}")
    return np.asarray(weights / weights.sum())
