"""The stable law, as an immutable array of parameters."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lcm_kernel.arrays import Complexes, Floats
from lcm_kernel.errors import AccuracyWarning
from lcm_kernel.stable import algebra, quantiles, standard
from lcm_kernel.stable.exact import MIN_TESTED_ALPHA
from lcm_kernel.stable.pole import skew_shift
from lcm_kernel.stable.sampling import draw_standard

Parameters = tuple[Floats, Floats, Floats, Floats]

_RULES = {
    "alpha": "in (0, 2]",
    "beta": "in [-1, 1]",
    "gamma": "finite and at least 0",
    "delta": "finite",
}


@dataclass(frozen=True, eq=False, init=False, repr=False, slots=True)
class Stable:
    """Stable laws in Nolan's S0 parameterization, which is continuous in all four parameters.

    The parameters are copied, broadcast against each other and made read-only. Every method
    broadcasts its argument against them. Arithmetic treats laws as independent random variables.

    An element whose four parameters are all NaN is an unknown law, as from a fit without data.
    Everything computed from it is NaN.

    Attributes:
        alpha: The tail exponent, in (0, 2]. 2 is Gaussian, with variance 2 gamma^2.
        beta: The skew, in [-1, 1].
        gamma: The scale, at least 0. A scale of 0 is a point mass at delta.
        delta: The location.

    >>> law = Stable(1.5, beta=0.5, gamma=2, delta=3)
    >>> print(f"{law.mean():.1f} {law.median():.3f} {law.sf(1000):.3e}")
    4.0 3.268 2.693e-05
    >>> 2 * law + 1
    Stable(alpha=1.5, beta=0.5, gamma=4.0, delta=7.0)
    """

    alpha: Floats
    beta: Floats
    gamma: Floats
    delta: Floats

    __array_ufunc__ = None  # so that `array * law` reaches `__rmul__`

    def __init__(
        self,
        alpha: ArrayLike,
        beta: ArrayLike = 0.0,
        gamma: ArrayLike = 1.0,
        delta: ArrayLike = 0.0,
    ) -> None:
        given = [np.asarray(values, np.float64) for values in (alpha, beta, gamma, delta)]
        shape = np.broadcast(*given).shape
        self._assign(
            _copy(values) if values.shape == shape else np.broadcast_to(_copy(values), shape)
            for values in given
        )
        _require_valid(*self.parameters)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.alpha.shape

    @property
    def parameters(self) -> Parameters:
        return self.alpha, self.beta, self.gamma, self.delta

    def __getitem__(self, index: Any) -> "Stable":
        part = object.__new__(Stable)  # parts of valid laws need no checks
        part._assign(_copy(values[index]) for values in self.parameters)
        return part

    @classmethod
    def stack(cls, laws: Iterable["Stable"]) -> "Stable":
        """Laws of one shape, joined along a new first axis.

        >>> Stable.stack([Stable(1.5), Stable(1.5, gamma=2)])
        Stable(alpha=1.5, beta=0.0, gamma=[1., 2.], delta=0.0)
        """
        parameters = np.array([law.parameters for law in laws])
        return Stable(*np.moveaxis(parameters, 1, 0)) if len(parameters) else Stable([])

    def __eq__(self, other: object) -> bool:
        """One answer for all laws: whether the shapes and all parameters are the same."""
        if not isinstance(other, Stable):
            return NotImplemented
        return np.array_equal(self.parameters, other.parameters, equal_nan=True)

    def __hash__(self) -> int:
        return hash((np.nan_to_num(self.parameters) + 0.0).tobytes())  # -0.0 equals 0.0

    def __repr__(self) -> str:
        """A parameter that all laws share is shown once."""
        varies = [values.size != 1 and np.unique(values).size != 1 for values in self.parameters]
        varies[-1] |= bool(self.shape) and not any(varies)  # so that the shape shows
        shown = (
            np.array2string(values, separator=", ", threshold=8) if each else float(values.flat[0])
            for values, each in zip(self.parameters, varies, strict=True)
        )
        return "Stable(alpha={}, beta={}, gamma={}, delta={})".format(*shown)

    def pdf(self, x: ArrayLike) -> Floats:
        return np.exp(self.logpdf(x))

    def logpdf(self, x: ArrayLike) -> Floats:
        density = self._standard(standard.logpdf, self._standardize(x), 1)
        of_mass = np.where(np.equal(x, self.delta), np.inf, density)
        is_mass = self.gamma == 0
        return np.where(is_mass, of_mass, density - np.log(np.where(is_mass, 1, self.gamma)))[()]

    def cdf(self, x: ArrayLike, *, exact: bool = False) -> Floats:
        return np.exp(self.logcdf(x, exact=exact))

    def logcdf(self, x: ArrayLike, *, exact: bool = False) -> Floats:
        logsf = standard.exact_logsf if exact else standard.logsf
        return self._standard(logsf, -self._standardize(x), -1)

    def sf(self, x: ArrayLike, *, exact: bool = False) -> Floats:
        """P(X > x), to the same relative accuracy however small it is.

        That is 1e-5 from a table, or 1e-8 with `exact`, which integrates and is 15 times slower.
        The other tail functions and their inverses take `exact` too.

        >>> print(f"{Stable(1).sf(1e6, exact=True):.7e}")  # Cauchy: atan(1 / x) / pi
        3.1830989e-07
        """
        return np.exp(self.logsf(x, exact=exact))

    def logsf(self, x: ArrayLike, *, exact: bool = False) -> Floats:
        logsf = standard.exact_logsf if exact else standard.logsf
        return self._standard(logsf, self._standardize(x), 1)

    def ppf(self, probability: ArrayLike, *, exact: bool = False) -> Floats:
        """The inverse of `cdf`. NaN outside [0, 1]."""
        isf = partial(quantiles.isf, exact=exact)
        return self._unstandardize(-self._standard(isf, probability, -1))

    def isf(self, probability: ArrayLike, *, exact: bool = False) -> Floats:
        """The inverse of `sf`. NaN outside [0, 1]."""
        isf = partial(quantiles.isf, exact=exact)
        return self._unstandardize(self._standard(isf, probability, 1))

    def median(self) -> Floats:
        return np.where(self.beta == 0, self.delta, self.ppf(0.5))[()]

    def interval(self, confidence: ArrayLike) -> tuple[Floats, Floats]:
        """The range that holds this probability, with equal tails on both sides.

        >>> np.round(Stable(1).interval(0.5), 4)
        array([-1.,  1.])
        """
        confidence = np.asarray(confidence, dtype=np.float64)
        if (wrong := confidence[(confidence < 0) | (confidence > 1)]).size:
            raise ValueError(f"confidence must be in [0, 1], got {wrong[0]}")
        return self.ppf((1 - confidence) / 2), self.isf((1 - confidence) / 2)

    def support(self) -> tuple[Floats, Floats]:
        """The lowest and highest value. Only a law with alpha < 1 and |beta| = 1 has an end."""
        return self.interval(1)

    def mean(self) -> Floats:
        """Where alpha <= 1 it is infinite if |beta| = 1, and else there is none: NaN."""
        unbounded = np.where(np.abs(self.beta) == 1, np.copysign(np.inf, self.beta), np.nan)
        return np.where((self.alpha > 1) | (self.gamma == 0), self.to_s1()[3], unbounded)[()]

    def var(self) -> Floats:
        """Infinite, unless the law is Gaussian or a point mass."""
        return np.square(self.std())

    def std(self) -> Floats:
        return np.where((self.alpha < 2) & (self.gamma > 0), np.inf, np.sqrt(2) * self.gamma)[()]

    def cf(self, t: ArrayLike) -> Complexes:
        """The characteristic function E exp(itX)."""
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
        draws = self._unstandardize(draw_standard(self.alpha, self.beta, shape, rng))
        if count := np.isinf(draws).sum():
            message = f"{count} of the draws are too large for a float, and are given as infinite"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return draws

    def __mul__(self, factor: ArrayLike) -> "Stable":
        if isinstance(factor, Stable):
            raise TypeError("a product of stable variables is not stable")
        factor = np.asarray(factor, dtype=np.float64)
        beta = np.where(factor < 0, -self.beta, self.beta) + 0.0  # never -0.0
        return Stable(self.alpha, beta, np.abs(factor) * self.gamma, factor * self.delta)

    def __add__(self, other: "Stable | ArrayLike") -> "Stable":
        if not isinstance(other, Stable):
            return Stable(self.alpha, self.beta, self.gamma, self.delta + np.asarray(other))
        both = np.array(np.broadcast_arrays(*self.parameters, *other.parameters))
        return Stable(*algebra.total(*np.stack([both[:4], both[4:]], axis=1), axis=0))

    __rmul__, __radd__ = __mul__, __add__

    def __truediv__(self, divisor: ArrayLike) -> "Stable":
        return self * (1 / np.asarray(divisor, dtype=np.float64))

    def __neg__(self) -> "Stable":
        return self * -1

    def __sub__(self, other: "Stable | ArrayLike") -> "Stable":
        return self + (-other if isinstance(other, Stable) else -np.asarray(other, np.float64))

    def __rsub__(self, other: ArrayLike) -> "Stable":
        return -self + other

    def sum(self, axis: int | None = None) -> "Stable":
        """The law of the sum of independent variables. They must share one alpha."""
        return Stable(*algebra.total(*self.parameters, axis=axis))

    @classmethod
    def from_s1(
        cls, alpha: ArrayLike, beta: ArrayLike = 0.0, gamma: ArrayLike = 1.0, mu: ArrayLike = 0.0
    ) -> "Stable":
        """From the classical parameterization, whose location mu is the mean where alpha > 1."""
        law = Stable(alpha, beta, gamma, mu)
        return law + algebra.s1_to_s0_shift(law.alpha, law.beta, law.gamma)

    def to_s1(self) -> Parameters:
        """Alpha, beta, gamma and mu. Unless beta is 0, mu grows without bound as alpha nears 1."""
        mu = self.delta - algebra.s1_to_s0_shift(self.alpha, self.beta, self.gamma)
        return self.alpha, self.beta, self.gamma, mu

    @classmethod
    def from_scipy(cls, frozen: Any) -> "Stable":
        """From a frozen `scipy.stats.levy_stable`, in whichever parameterization it has."""
        if getattr(getattr(frozen, "dist", None), "name", None) != "levy_stable":
            raise TypeError("expected a frozen distribution: scipy.stats.levy_stable(alpha, beta)")
        given = (
            dict(zip(("alpha", "beta", "loc", "scale"), frozen.args, strict=False)) | frozen.kwds
        )
        build = Stable if frozen.parameterization == "S0" else cls.from_s1
        return build(given["alpha"], given["beta"], given.get("scale", 1), given.get("loc", 0))

    def to_scipy(self) -> Any:
        """A frozen `scipy.stats.levy_stable` in S0. SciPy's global setting is left alone."""
        from lcm_kernel.stable.scipy_laws import frozen_in_s0  # slow to import

        return frozen_in_s0(*self.parameters)

    def _assign(self, parameters: Iterable[Floats]) -> None:
        for name, values in zip(_RULES, parameters, strict=True):
            object.__setattr__(self, name, values if values.ndim else values[()])

    def _standardize(self, x: ArrayLike) -> Floats:
        offset = np.asarray(x, dtype=np.float64) - self.delta
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            # A point mass lies at or below its own location.
            return np.where((self.gamma == 0) & (offset == 0), np.inf, offset / self.gamma)

    def _unstandardize(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.delta + self.gamma * np.where((self.gamma == 0) & np.isinf(x), 0, x)

    def _standard(self, function: Callable[..., Floats], values: ArrayLike, side: int) -> Floats:
        """Apply a function of the standard law; with `side` -1, of its mirror image."""
        if np.any((self.alpha < MIN_TESTED_ALPHA) & (self.gamma > 0)):
            message = f"below alpha = {MIN_TESTED_ALPHA}, densities and tails may be inaccurate"
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        arrays = np.broadcast_arrays(np.asarray(values, np.float64), self.alpha, side * self.beta)
        return function(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)[()]


def _require_valid(alpha: Floats, beta: Floats, gamma: Floats, delta: Floats) -> None:
    holds = (
        (alpha > 0) & (alpha <= 2),
        np.abs(beta) <= 1,
        (gamma >= 0) & (gamma < np.inf),
        np.isfinite(delta),
    )
    if (holds[0] & holds[1] & holds[2] & holds[3]).all():
        return
    parameters = (alpha, beta, gamma, delta)
    is_unknown = np.isnan(parameters).all(axis=0)
    for (name, rule), values, is_valid in zip(_RULES.items(), parameters, holds, strict=True):
        if (wrong := values[~(is_valid | is_unknown)]).size:
            raise ValueError(f"{name} must be {rule}, got {wrong[0]}")


def _copy(values: ArrayLike) -> Floats:
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def require_stable(law: object) -> None:
    """Raise a TypeError that says what to pass instead, unless this is a `Stable`."""
    if isinstance(law, Stable):
        return
    if isinstance(law, list | tuple | np.ndarray) and any(isinstance(x, Stable) for x in law):
        advice = "join the laws with Stable.stack(laws)"
    elif hasattr(law, "dist"):
        advice = "convert a frozen levy_stable with Stable.from_scipy"
    else:
        advice = (
            "a Gaussian is Stable(2, gamma=std / sqrt(2), delta=mean), a constant is "
            "Stable(alpha, gamma=0, delta=value), and CharacteristicModel takes other laws"
        )
    raise TypeError(f"expected a Stable, got {type(law).__name__}: {advice}")
