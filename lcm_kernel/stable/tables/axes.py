"""Coordinates in which the standard laws are smooth enough for splines on an even grid.

Each axis is stretched where the laws change fastest: at small alpha, where one tail fades out as
alpha nears 2 or beta nears 1, and around the peak. Only beta >= 0 is tabulated, as the rest is its
mirror image.
"""

from dataclasses import dataclass

import numpy as np

from lcm_kernel.arrays import Floats

MIN_ALPHA = 0.3

_ALPHA_EDGE, _BETA_EDGE = 0.2, 0.8  # the weights of the stretches at alpha = 2 and beta = 1
_ALPHA_POLE, _BETA_POLE = 2.02, 1.04  # lying just beyond those edges, they bound the stretches
_CORE, _REACH = 0.8, 4.2  # u is even out to about _CORE, and ends at _CORE * sinh(_REACH)


def centre_and_width(alpha: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """Roughly those of the peak. Tables are over u = asinh((x - centre) / width)."""
    # At small alpha the peak is a spike on the S1 origin, which runs off to infinity at alpha = 1.
    cotangent = np.tan(np.pi / 2 * np.maximum(1 - alpha, 0))
    cube = cotangent * cotangent * cotangent
    centre = -beta * (cube * cube + 2) ** (-1 / 6)
    return centre, 4 * np.exp(0.7 * np.log(alpha) - 1 / (alpha * np.sqrt(alpha)))


@dataclass(frozen=True)
class Axes:
    """Maps each parameter to a position from 0 to the axis's number of cells."""

    alpha_cells: int
    beta_cells: int
    u_cells: int

    @property
    def cells(self) -> tuple[int, int, int]:
        return self.alpha_cells, self.beta_cells, self.u_cells

    def alpha(self, alpha: Floats) -> Floats:
        return (_stretch_alpha(alpha) - _ALPHA_START) * (self.alpha_cells / _ALPHA_LENGTH)

    def beta(self, beta: Floats) -> Floats:
        return _stretch_beta(beta) * (self.beta_cells / _BETA_LENGTH)

    def u(self, u: Floats) -> Floats:
        return (np.arcsinh(u / _CORE) / _REACH + 1) * (self.u_cells / 2)

    def alpha_slope(self, alpha: Floats) -> Floats:
        slope = 1 / alpha + _ALPHA_EDGE / (_ALPHA_POLE - alpha)
        return slope * (self.alpha_cells / _ALPHA_LENGTH)

    def beta_slope(self, beta: Floats) -> Floats:
        slope = 1 + 2 * _BETA_EDGE * _BETA_POLE / (_BETA_POLE**2 - beta**2)
        return slope * (self.beta_cells / _BETA_LENGTH)

    def u_slope(self, u: Floats) -> Floats:
        return self.u_cells / (2 * _REACH) / np.sqrt(_CORE**2 + u * u)


def _stretch_alpha(alpha: Floats) -> Floats:
    return np.log(alpha) - _ALPHA_EDGE * np.log(_ALPHA_POLE - alpha)


def _stretch_beta(beta: Floats) -> Floats:
    return beta + _BETA_EDGE * np.log((_BETA_POLE + beta) / (_BETA_POLE - beta))


_ALPHA_START = float(_stretch_alpha(np.array(MIN_ALPHA)))
_ALPHA_LENGTH = float(_stretch_alpha(np.array(2.0))) - _ALPHA_START
_BETA_LENGTH = float(_stretch_beta(np.array(1.0)))
