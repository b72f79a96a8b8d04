"""Solving windows in turn, each from where the one before ended."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from lcm_kernel.linear.radii import ConvergenceRadii
from schemas.addresses import Addresses, locate
from schemas.arrays import Floats
from schemas.state.chunks import FixedPoint
from transforms.steps.host_laws import HostLaws, Window

COLD_CHECK_EVERY = 10
"""Every so many hops, also solve from the prior, to show what the warm start saves."""


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """How one window was solved."""

    correction: Floats  # the law minus the prior, in units of the prior: the next window's start
    solver: str
    iterations: int
    residual: float
    converged: bool = True
    radii: ConvergenceRadii | None = None
    warm_start: bool = False
    cold_iterations: int | None = None


A = TypeVar("A", bound=Attempt)


@dataclass
class WarmStarts:
    previous: FixedPoint | None

    def solve_in_turn(self, laws: HostLaws, solve: Callable[[Window, Floats | None], A]) -> list[A]:
        attempts = []
        for window in laws.windows:
            hosts = laws.hosts[window.rows]
            start = self._start(hosts)
            found, cold = solve(window, start), None
            if len(hosts):
                self.previous = FixedPoint(window.hop, window.alpha, hosts, found.correction.T)
            if window.hop % COLD_CHECK_EVERY == 0:
                cold = (found if start is None else solve(window, None)).iterations
            attempts.append(replace(found, warm_start=start is not None, cold_iterations=cold))
        return attempts

    def _start(self, hosts: Addresses) -> Floats | None:
        """The last corrections, matched by address; None if no host has one."""
        if self.previous is None:
            return None
        index = locate(hosts, self.previous.hosts)
        if not (index >= 0).any():
            return None
        return np.where(index >= 0, self.previous.correction[index].T, 0.0)
