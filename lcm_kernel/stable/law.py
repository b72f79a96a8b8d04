"""The stable law, as an immutable array of parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.pole import skew_shift
from lcm_kernel.stable.sampling import draw_standard


@dataclass(frozen=True, eq=False, init=False, slots=True)
class Stable:
    """Stable laws in Nolan's S0 parameterization, which is continuous in all four parameters.

    The parameters are copied, broadcast against each other and made read-only.

    Attributes:
        alpha: The tail exponent, in (0, 2]. 2 is Gaussian, with variance 2 gamma^2.
        beta: The skew, in [-1, 1].
        gamma: The scale, at least 0. A scale of 0 is a point mass at delta.
        delta: The location.
    """

    alpha: Floats
    beta: Floats
    gamma: Floats
    delta: Floats

    def __init__(
        self,
        alpha: ArrayLike,
        beta: ArrayLike = 0.0,
        gamma: ArrayLike = 1.0,
        delta: ArrayLike = 0.0,
    ) -> None:
        alpha, beta, gamma, delta = (
            np.array(values, dtype=np.float64) for values in (alpha, beta, gamma, delta)
        )
        _require("alpha must be in (0, 2]", alpha, (alpha > 0) & (alpha <= 2))
        _require("beta must be in [-1, 1]", beta, np.abs(beta) <= 1)
        _require("gamma must be finite and at least 0", gamma, (gamma >= 0) & (gamma < np.inf))
        _require("delta must be finite", delta, np.isfinite(delta))

        shape = np.broadcast(alpha, beta, gamma, delta).shape
        for name, values in ("alpha", alpha), ("beta", beta), ("gamma", gamma), ("delta", delta):
            values.flags.writeable = False
            full = values if values.shape == shape else np.broadcast_to(values, shape)
            object.__setattr__(self, name, full)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.alpha.shape

    def __getitem__(self, index: Any) -> "Stable":
        return Stable(self.alpha[index], self.beta[index], self.gamma[index], self.delta[index])

    def cf(self, t: ArrayLike) -> NDArray[np.complex128]:
        """The characteristic function E exp(itX), with t broadcast against the parameters."""
        t = np.asarray(t, dtype=np.float64)
        scaled = self.gamma * t
        phase = self.delta * t + self.beta * skew_shift(self.alpha, scaled)
        return np.asarray(np.exp(1j * phase - np.abs(scaled) ** self.alpha))

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: int | np.random.Generator | None = None,
    ) -> Floats:
        """Independent draws: one from each law, unless `size` asks for more.

        As in SciPy, `size` is the shape of the whole result, and the laws must broadcast to it.
        """
        shape = self.shape if size is None else np.broadcast_shapes(size)
        if np.broadcast_shapes(shape, self.shape) != shape:
            raise ValueError(f"laws of shape {self.shape} do not broadcast to size {shape}")
        rng = np.random.default_rng(random_state)
        return self.delta + self.gamma * draw_standard(self.alpha, self.beta, shape, rng)


def _require(rule: str, values: Floats, holds: NDArray[np.bool_]) -> None:
    if not holds.all():
        raise ValueError(f"{rule}, got {values[~holds][0]}")
