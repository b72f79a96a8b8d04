"""Fourier integrals of a decaying cf, by Filon's method on adaptive panels.

On each panel the cf is replaced by a polynomial, whose product with exp(-itx) is integrated
exactly. So a point far out in a heavy tail costs no more than one at the mode, and nothing wraps
around as it would in an FFT. Panels halve towards t = 0, where heavy tails put a cusp.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import prod

import numpy as np
from numpy.polynomial import legendre

from lcm_kernel.arrays import Complexes, Floats
from lcm_kernel.characteristic import anatomy
from lcm_kernel.characteristic.errors import NoInverseError
from lcm_kernel.characteristic.laws import Law

MAX_PANELS = 20_000
TOLERANCE = 1e-13
_ORDER = 24
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)).T
_OCTAVES: Floats = np.exp2(np.arange(-300, 200, dtype=np.float64))
_BLOCK = 50_000  # pairs of a point and a panel held at once

# A density with several kinks has a cf that rings for ever. It is faded out at the first of these
# multiples of its knee that the panels can reach, if at most this share of the integral is left.
_CUTOFFS, _MAX_LEFT = (2**15, 2**13, 2**11), 1e-3

ScalarSum = list[tuple[float, Law]]
Panels = tuple[Floats, Floats, Complexes]  # middles, half widths, the integrand at the nodes


@dataclass(frozen=True)
class Spectrum:
    """A scalar cf, with the `envelope` and `atom_spread` that say where to look at it."""

    cf: Callable[[Floats], Complexes]
    envelope: Callable[[Floats], Floats]
    atom_spread: float

    @classmethod
    def of_sum(cls, terms: ScalarSum) -> "Spectrum":
        return cls(
            cf=lambda t: np.asarray(prod(law.cf(w * t) for w, law in terms)),
            envelope=lambda t: np.asarray(prod(anatomy.envelope(law, w * t) for w, law in terms)),
            atom_spread=float(np.linalg.norm([w * anatomy.atom_spread(law) for w, law in terms])),
        )

    @property
    def knee(self) -> float:
        """Roughly the t at which the cf has halved."""
        return float(_OCTAVES[np.argmax(self._heights() < 0.5)])

    def density(self, x: Floats) -> Floats:
        return np.maximum(self.integral(x, power=0).real / np.pi, 0)

    def cdf(self, x: Floats) -> Floats:
        """By the formula of Gil-Pelaez."""
        return np.clip(0.5 - self.integral(x, power=-1).imag / np.pi, 0, 1)

    def integral(self, x: Floats, power: int) -> Complexes:
        """The integral over t > 0 of t^power cf(t) exp(-itx), for a vector x."""
        for spectrum, floor in self._attempts(power):
            edges, knee = spectrum._octaves(power)
            centre = spectrum._centre(edges, floor)
            if panels := spectrum._panels(edges, knee, centre, power):
                blocks = np.array_split(x - centre, 1 + len(x) * len(panels[0]) // _BLOCK)
                return np.concatenate([_integrate(panels, block) for block in blocks])
        raise NoInverseError(
            f"the cf needs more than {MAX_PANELS} panels: the density has jumps, or "
            "peaks that are too sharp for its width"
        )

    def _attempts(self, power: int) -> Iterator[tuple["Spectrum", float]]:
        """What to integrate, and the height of the cf at which to take its rate of turning."""
        yield self, 0.4
        yield self, 1e-100  # a cf that decays slowly turns at the rate of the density's kink
        multiples = _OCTAVES / self.knee
        share = self._heights() * multiples ** (power + 1)
        for cutoff in _CUTOFFS:
            if share[multiples >= cutoff].sum() <= _MAX_LEFT:
                yield self._faded(cutoff * self.knee), 0.4

    def _faded(self, cutoff: float) -> "Spectrum":
        def fade(t: Floats) -> Floats:
            # At a kink the error falls as 1 / cutoff, and Richardson's step takes that term out.
            power = np.minimum(t / cutoff, 10) ** 8
            return np.asarray(2 * np.exp(-power) - np.exp(-(2**8) * power))

        return replace(
            self, cf=lambda t: self.cf(t) * fade(t), envelope=lambda t: self.envelope(t) * fade(t)
        )

    def _heights(self) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.nan_to_num(self.envelope(_OCTAVES))  # a formula may overflow far out

    def _octaves(self, power: int) -> tuple[Floats, float]:
        """Doubling edges that cover the integrand, and the knee."""
        height = self._heights()
        knee = int(np.argmax(height < 0.5))
        share = height * (_OCTAVES / _OCTAVES[knee]) ** (power + 1)
        last = np.flatnonzero(share > TOLERANCE / 100).max(initial=0) + 1
        if knee == 0 or last == len(_OCTAVES):
            raise NoInverseError(
                "the cf is not integrable, or its scale is outside 1e-55 to 1e75: "
                "the law may have atoms, or a density with jumps"
            )
        first = max(knee - 50 // (power + 1), 0) if power >= 0 else 0
        return _OCTAVES[first : last + 1], float(_OCTAVES[knee])

    def _centre(self, t: Floats, floor: float) -> float:
        """A location whose removal stops the cf from spinning where it falls to `floor`."""
        centre = 0.0
        for frequency, value in zip(t, self.cf(t), strict=True):
            if abs(value) < floor:
                break
            centre += float(np.angle(value * np.exp(-1j * centre * frequency)) / frequency)
        return centre

    def _panels(self, edges: Floats, knee: float, centre: float, power: int) -> Panels | None:
        """Split panels until a polynomial fits each; None if that takes too many."""
        half = np.diff(edges) / 2
        middle = edges[:-1] + half
        accepted: list[Panels] = []
        room = MAX_PANELS
        while 0 < len(middle) <= room:
            t = middle[:, None] + half[:, None] * _NODES
            values = self.cf(t) * np.exp(-1j * centre * t) * t**power
            misfit = np.abs(values @ _TO_LEGENDRE[:, -3:]).max(axis=1)
            rounding = 1e-14 * (1 + abs(centre) * middle) * np.abs(values).max(axis=1)
            fits = misfit <= rounding + TOLERANCE * knee ** (power + 1) / half
            fits &= half * self.atom_spread <= 8  # or a peak could hide between the nodes
            accepted.append((middle[fits], half[fits], values[fits]))
            room -= int(fits.sum())
            middle, half = middle[~fits], half[~fits] / 2
            middle, half = np.concatenate([middle - half, middle + half]), np.tile(half, 2)
        if len(middle):
            return None
        middle, half, values = map(np.concatenate, zip(*accepted, strict=True))
        return middle, half, values


def _integrate(panels: Panels, x: Floats) -> Complexes:
    middle, half, values = panels
    turn = np.outer(x, half)
    slow = np.abs(turn) <= _ORDER / 2  # Gauss's rule is enough, and Bessel's recurrence unstable
    panel = np.broadcast_to(np.arange(len(half)), turn.shape)
    parts = np.empty(turn.shape, dtype=np.complex128)
    parts[slow] = (values[panel[slow]] * np.exp(-1j * np.outer(turn[slow], _NODES))) @ _WEIGHTS
    parts[~slow] = _legendre_transform((values @ _TO_LEGENDRE)[panel[~slow]], turn[~slow])
    return np.asarray((parts * np.exp(-1j * np.outer(x, middle))) @ half)


def _legendre_transform(coefficients: Complexes, w: Floats) -> Complexes:
    """Over [-1, 1], P_k(u) exp(-iwu) integrates to 2 (-i)^k j_k(w), a spherical Bessel function."""
    previous, bessel = np.cos(w) / w, np.sin(w) / w
    total = np.zeros(len(w), dtype=np.complex128)
    for k in range(_ORDER):
        total += 2 * (-1j) ** k * coefficients[:, k] * bessel
        previous, bessel = bessel, (2 * k + 1) / w * bessel - previous
    return total
