"""Zolotarev's integrals over an angle, for the density and both tails right of the S1 origin.

With g(angle) monotone on an interval of width W, the tails are built from the integrals of
exp(-g) and 1 - exp(-g), and the density from that of g exp(-g). No integrand oscillates or changes
sign, so a tail of 1e-300 is as accurate as one of 0.5.

The angle enters as t = log(a / b), where a and b are its distances to the interval's two ends, so
that neither end loses digits. The integrands turn where g passes 1, which may happen in a sliver
of the interval. The trapezoidal rule, on nodes that spread out from there like sinh, converges
exponentially; its step is halved until two results agree.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.pole import tangent

_END = 300.0  # of t: a or b is then 1e-130
_FIRST_INTERVALS, _MAX_INTERVALS = 32, 8192
_AGREEMENT = 1e-7  # halving the step about squares the error, so the finer result is far better
_NODES_AT_ONCE = 16_384  # keeps the working arrays in the processor's cache


@dataclass(frozen=True)
class Exponent:
    """g(t), for a column of points. Each angle comes with its accurate complement to pi."""

    alpha: Floats
    width: Floats
    width_to_pi: Floats
    alpha_width_to_pi: Floats
    constant: Floats

    @classmethod
    def at(cls, distance: Floats, alpha: Floats, beta: Floats) -> Self:
        slope = np.abs(tangent(alpha))
        rise, run = slope * (1 + beta), 1 - beta * slope**2
        turn, turn_to_pi = np.arctan2(rise, run), np.arctan2(rise, -run)
        is_low = alpha < 1
        rest = np.where(
            is_low, np.arctan2(slope * (1 - beta), 1 + beta * slope**2), (alpha - 1) * np.pi + turn
        )
        secant = np.hypot(1, beta * slope)
        constant = alpha / (alpha - 1) * np.log(distance / secant) + np.log(secant)
        width = np.where(is_low, turn, turn_to_pi) / alpha
        columns = (alpha, width, rest / alpha, np.where(is_low, turn_to_pi, turn), constant)
        return cls(*(column[:, np.newaxis] for column in columns))

    def __getitem__(self, rows: NDArray[np.intp] | slice) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @property
    def levels_off(self) -> NDArray[np.bool_]:
        """Where g has a positive minimum: on the short side of a fully skewed or Gaussian law."""
        return np.equal(np.where(self.alpha < 1, self.width_to_pi, self.alpha_width_to_pi), 0)

    def __call__(self, t: Floats) -> tuple[Floats, Floats]:
        """g, which rises with t, and the derivative of the angle by t."""
        alpha, is_low = self.alpha, self.alpha < 1
        odds = np.exp(np.where(is_low, 1.0, -1.0) * t)
        b = self.width / (1 + odds)
        a = b * odds
        sin_b = np.sin(np.minimum(b, self.width_to_pi + a))
        alpha_a = alpha * a
        sin_alpha_a = np.sin(np.minimum(alpha_a, self.alpha_width_to_pi + alpha * b))
        sum_to_pi = np.where(is_low, self.width_to_pi, self.alpha_width_to_pi)
        sum_to_pi = sum_to_pi + np.abs(alpha - 1) * np.where(is_low, a, b)
        sin_sum = np.sin(np.minimum(b + alpha_a, sum_to_pi))
        log_g = self.constant + alpha / (alpha - 1) * np.log(sin_b / sin_alpha_a)
        with np.errstate(over="ignore"):
            g = np.exp(log_g) * (sin_sum / sin_b)
        return np.minimum(g, 1e300), a * b / self.width


@dataclass(frozen=True)
class Integrals:
    """Logarithms of the integrals of exp(-g), 1 - exp(-g) and g exp(-g)."""

    falling: Floats
    rising: Floats
    peak: Floats


def integrate(exponent: Exponent) -> Integrals:
    # In a light tail exp(-g) underflows, so its largest value is taken out as a factor. Far out,
    # what is left would drown in rounding: it is a Gaussian bump, widened here by sqrt(unit).
    floor = np.where(exponent.levels_off, exponent(np.full((1, 1), -_END))[0], 0.0)
    unit = np.maximum(1, 1e-6 * floor)
    falling, rising, peak = _Trapezoids(exponent, floor, unit).converge()

    floor, width = floor[:, 0], exponent.width[:, 0]
    # The smaller of the two is the one that has converged.
    falling, rising = (
        np.where(falling < rising, falling, width - rising),
        np.where(falling < rising, width - falling, rising),
    )
    log_factor = np.where(floor < 1e300, -floor - np.log(unit[:, 0]) / 2, -np.inf)
    with np.errstate(divide="ignore"):
        return Integrals(
            falling=log_factor + np.log(falling),
            rising=np.log(-width * np.expm1(-floor) + np.exp(-floor) * rising),
            peak=log_factor + np.log(floor * falling + peak),
        )


class _Trapezoids:
    """The three integrals, with the excess (g - floor) / unit in the place of g."""

    def __init__(self, exponent: Exponent, floor: Floats, unit: Floats) -> None:
        self._exponent, self._floor, self._unit = exponent, floor, unit
        everything = np.arange(len(floor))
        self._centre = self._find_turn(everything)
        step = np.where(floor > 1, 1e-2, 1e-8)  # above a high floor, g is both noisy and gentle
        excess, _ = self._excess(everything, self._centre + step * np.array([0, 1]))
        slope = (excess[:, 1:] / np.maximum(excess[:, :1], 1e-300) - 1) / step
        self._spread = 2 / np.clip(slope, 1, 1e7)
        self._reach = np.arcsinh((np.abs(self._centre) + 26) / self._spread)

    def converge(self) -> Floats:
        rows, intervals = np.arange(len(self._floor)), _FIRST_INTERVALS
        totals = self._sum(rows, np.linspace(-1, 1, intervals + 1)) / intervals
        while len(rows) and intervals < _MAX_INTERVALS:
            coarse = totals[:, rows]
            midpoints = (2 * np.arange(intervals) + 1) / intervals - 1
            intervals *= 2
            totals[:, rows] = fine = coarse / 2 + self._sum(rows, midpoints) / intervals
            unsettled = np.abs(fine - coarse) > _AGREEMENT * fine
            rows = rows[np.where(fine[0] < fine[1], unsettled[0], unsettled[1]) | unsettled[2]]
        return totals

    def _sum(self, rows: NDArray[np.intp], nodes: Floats) -> Floats:
        sums = np.empty((3, len(rows)))
        block = max(_NODES_AT_ONCE // len(nodes), 1)
        for first in range(0, len(rows), block):
            some = rows[first : first + block]
            reach, spread = self._reach[some], self._spread[some]
            growth = np.exp(reach * nodes)
            shrinkage = 1 / growth
            t = np.clip(self._centre[some] + spread / 2 * (growth - shrinkage), -_END, _END)
            excess, weight = self._excess(some, t)
            weight *= (reach * spread) * (growth + shrinkage)
            rising = -np.expm1(-excess) * weight
            falling = np.exp(-excess) * weight
            sums[:, first : first + block] = [
                part.sum(axis=1) for part in (falling, rising, falling * excess)
            ]
        return sums

    def _excess(self, rows: NDArray[np.intp], t: Floats) -> tuple[Floats, Floats]:
        g, derivative = self._exponent[rows](t)
        return np.clip((g - self._floor[rows]) / self._unit[rows], 0, 700), derivative

    def _find_turn(self, rows: NDArray[np.intp]) -> Floats:
        """Bisect until the excess is near 1."""
        position, step = np.zeros((len(rows), 1)), np.arcsinh(_END)
        while len(rows) and step > 1e-12:
            excess = self._excess(rows, np.sinh(position[rows]))[0][:, 0]
            is_off = (excess < 1) | (excess > 3)
            rows, step = rows[is_off], step / 2
            position[rows, 0] += np.where(excess[is_off] < 1, step, -step)
        return np.sinh(position)
