"""Batches of Gaussian mixtures: the messages of nonparametric belief propagation."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from lcm_kernel import Stable

_QUANTIZATION_POINTS = 256
_RIDGE = 1e-3


@dataclass(frozen=True)
class Mixtures:
    """A row for each mixture, and a column for each component."""

    weight: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def approximating(cls, laws: Stable, components: int) -> "Mixtures":
        """Algorithm 3, steps 1 and 2: ridge regression of Gaussian kernels on a quantized density.

        Points and kernels sit at quantiles. An even grid would miss either the peak or the tails.
        """
        standard = Stable(laws.alpha[0], laws.beta[0])
        if np.ptp(laws.alpha) > 0 or np.ptp(laws.beta) > 0:
            raise ValueError("the laws may differ only in scale and location")
        points, centres = (
            standard.ppf((np.arange(count) + 0.5) / count)
            for count in (_QUANTIZATION_POINTS, components)
        )
        widths = np.gradient(centres)
        relative = stats.norm.pdf(points[:, None], centres, widths) / standard.pdf(points)[:, None]
        design = np.vstack([relative, np.sqrt(_RIDGE) * np.eye(components)])
        weight, _ = optimize.nnls(design, np.append(np.ones_like(points), np.zeros(components)))
        gamma, delta = laws.gamma[:, None], laws.delta[:, None]
        weights = np.tile(weight / weight.sum(), (len(gamma), 1))
        return cls(weights, delta + gamma * centres, (gamma * widths) ** 2)

    def __getitem__(self, rows: np.ndarray) -> "Mixtures":
        return Mixtures(self.weight[rows], self.mean[rows], self.variance[rows])

    def scaled(self, factor: np.ndarray) -> "Mixtures":
        factor = factor[:, None]
        return Mixtures(self.weight, factor * self.mean, factor**2 * self.variance)

    def convolve(self, other: "Mixtures") -> "Mixtures":
        (w1, m1, v1), (w2, m2, v2) = self._paired_with(other)
        return Mixtures(w1 * w2, m1 + m2, v1 + v2)

    def multiply(self, other: "Mixtures") -> "Mixtures":
        (w1, m1, v1), (w2, m2, v2) = self._paired_with(other)
        both = v1 + v2
        with np.errstate(divide="ignore"):
            log_weight = np.log(w1 * w2) - (np.log(both) + (m1 - m2) ** 2 / both) / 2
        weight = special.softmax(log_weight, axis=1)
        return Mixtures(weight, (m1 * v2 + m2 * v1) / both, v1 * v2 / both)

    def resampled(self, count: int, rng: np.random.Generator) -> "Mixtures":
        """Step 3: systematic sampling of components, in the order of their means."""
        order = np.argsort(self.mean, axis=1)
        cumulative = np.take_along_axis(self.weight, order, axis=1).cumsum(axis=1)
        levels = (np.arange(count) + rng.random((len(order), 1))) / count
        ranks = [np.searchsorted(row[:-1], at) for row, at in zip(cumulative, levels, strict=True)]
        chosen = np.take_along_axis(order, np.array(ranks), axis=1)
        mean, variance = (np.take_along_axis(a, chosen, 1) for a in (self.mean, self.variance))
        return Mixtures(np.full(chosen.shape, 1 / count), mean, variance)

    def collapsed(self) -> "Mixtures":
        """The one Gaussian with the same mean and variance."""
        mean = (self.weight * self.mean).sum(axis=1, keepdims=True)
        spread = self.weight * (self.variance + (self.mean - mean) ** 2)
        return Mixtures(np.ones_like(mean), mean, spread.sum(axis=1, keepdims=True))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        chosen = self.resampled(count, rng)
        return rng.normal(chosen.mean, np.sqrt(chosen.variance))

    def _paired_with(self, other: "Mixtures") -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The parameters of every pair of one component from each."""
        ours, theirs = self.weight.shape[1], other.weight.shape[1]
        return (
            [np.repeat(a, theirs, axis=1) for a in (self.weight, self.mean, self.variance)],
            [np.tile(a, ours) for a in (other.weight, other.mean, other.variance)],
        )
