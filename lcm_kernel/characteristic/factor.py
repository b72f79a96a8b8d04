"""Characteristic functions of named variables, closed under product and slicing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lcm_kernel.arrays import Complexes, Floats
from lcm_kernel.characteristic import inversion
from lcm_kernel.characteristic.laws import Law
from lcm_kernel.characteristic.masses import Masses


@dataclass(frozen=True)
class Term:
    """The cf of one independent source, taken at a weighted sum of frequencies."""

    source: str
    law: Law = field(compare=False)
    weights: Mapping[str, float]

    def __str__(self) -> str:
        argument = " + ".join(f"{weight:g} {name}" for name, weight in self.weights.items())
        return f"cf_{self.source}({argument.replace('+ -', '- ')})"


@dataclass(frozen=True, repr=False)
class Factor:
    """The joint cf of `variables`. It stays a product of terms, so it needs no grid."""

    variables: tuple[str, ...]
    terms: tuple[Term, ...] = ()

    def __repr__(self) -> str:
        return " * ".join(map(str, self.terms)) or "1"

    @classmethod
    def product(cls, factors: Iterable["Factor"]) -> "Factor":
        factors = list(factors)
        variables = dict.fromkeys(name for factor in factors for name in factor.variables)
        return cls(tuple(variables), tuple(term for factor in factors for term in factor.terms))

    def slice(self, *names: str) -> "Factor":
        """Set the frequencies of `names` to 0, which integrates them out (Definition 4.1)."""
        dropped = self._known(names)
        return self.marginal(*(name for name in self.variables if name not in dropped))

    def marginal(self, *names: str) -> "Factor":
        """Slice away all but `names` (Theorem 4.2). `cf` takes them in this order."""
        kept = self._known(names)
        terms = []
        for term in self.terms:
            # A term with no frequency left is cf(0), which is 1.
            if weights := {name: w for name, w in term.weights.items() if name in kept}:
                terms.append(Term(term.source, term.law, weights))
        return Factor(names, tuple(terms))

    def cf(self, *frequencies: ArrayLike) -> Complexes:
        """One argument for each variable, broadcast against each other."""
        t = self._stack(frequencies)
        axis = {name: index for index, name in enumerate(self.variables)}
        result = np.ones(t.shape[:-1], dtype=np.complex128)
        for term in self.terms:
            argument = sum(w * t[..., axis[name]] for name, w in term.weights.items())
            result *= term.law.cf(np.asarray(argument))
        return result[()]

    def density(self, *values: ArrayLike) -> Floats:
        """The inverse transform, with arguments as for `cf`. `NoInverseError` if there is none."""
        points = self._stack(values)
        flat = points.reshape(-1, len(self.variables))
        return inversion.density(*self._sources(), flat).reshape(points.shape[:-1])[()]

    def masses(self, lattice: ArrayLike | None = None) -> Masses:
        """The mass function. `NoInverseError` if there is none.

        With `lattice`, evenly spaced points that hold all the mass of one variable, it is
        computed from the cf alone.
        """
        if lattice is None:
            return inversion.enumerate_masses(*self._sources())
        if len(self.variables) != 1:
            raise ValueError(f"a lattice is for one variable, got {len(self.variables)}")
        return inversion.lattice_masses(self.cf, np.array(lattice, dtype=np.float64))

    def _sources(self) -> tuple[list[Law], Floats]:
        rows = [[term.weights.get(name, 0.0) for name in self.variables] for term in self.terms]
        return [term.law for term in self.terms], np.reshape(rows, (-1, len(self.variables)))

    def _known(self, names: tuple[str, ...]) -> set[str]:
        if unknown := set(names).difference(self.variables):
            raise ValueError(f"no variable {unknown.pop()!r}: names are like 'x0' and 'y0'")
        if len(set(names)) < len(names):
            raise ValueError(f"a variable is named twice in {names}")
        return set(names)

    def _stack(self, arguments: tuple[ArrayLike, ...]) -> Floats:
        if len(arguments) != len(self.variables):
            raise ValueError(
                f"expected {len(self.variables)} arguments, one a variable, got {len(arguments)}"
            )
        arrays = np.broadcast_arrays(*(np.asarray(each, np.float64) for each in arguments))
        for name, array in zip(self.variables, arrays, strict=True):
            if not np.isfinite(array).all():
                raise ValueError(f"the argument for {name} must be finite")
        return np.stack(arrays, axis=-1) if arrays else np.empty(0)
