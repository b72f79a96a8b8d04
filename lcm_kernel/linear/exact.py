"""Deconvolution by three direct solves."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, norm, onenormest, splu

from lcm_kernel.arrays import Csr, Floats, MatrixLike
from lcm_kernel.linear.coordinates import as_units, entry_rows
from lcm_kernel.linear.deconvolution import Deconvolution, Solution
from lcm_kernel.linear.errors import SingularSystemError
from lcm_kernel.linear.least_squares import least_squares
from lcm_kernel.stable.law import Stable

_MAX_CONDITION = 1e13


def solve_exact(A: MatrixLike, y: Stable, noise: Stable | None = None) -> Solution:
    """The laws that X must have for AX + Z to have the marginal laws `y`.

    Bickson and Guestrin (NIPS 2010), Theorem 4.3b, with the corrections in docs/kernel.md. If A is
    not square this is `solve_least_squares`, whose result tells of trouble in its fields.

    Raises:
        SingularSystemError: A, |A|^alpha or sign(A) |A|^alpha is square, and has a condition
            number above 1e13 once its rows and columns are scaled.
        NoValidLawError: A is square, and the solution is invalid by more than rounding explains.

    >>> from lcm_kernel import forward
    >>> A = [[1, 0.5], [0, 1]]
    >>> solve_exact(A, forward(A, Stable(1.5, gamma=[1, 2]))).law.gamma.round(9)
    array([1., 2.])
    """
    problem = Deconvolution(A, y, noise)
    if not problem.is_square:
        return least_squares(problem)
    x, blur = solve_directly(problem)
    problem.require_valid(x, blur)
    return problem.clipped(x, blur)


def solve_directly(problem: Deconvolution) -> tuple[Floats, Floats]:
    """The solution, and roughly how far the rounding of Y moves it."""
    mix = problem.mix
    s_target, k_target, nu_target = np.stack([problem.target, problem.rounding], axis=-1)
    s = _solve(mix.scale, s_target, name="|A|^alpha")
    k = _solve(mix.skew, k_target, name="sign(A) |A|^alpha") if problem.alpha < 2 else k_target
    nu = _solve(mix.location, nu_target - mix.skew_to_location @ k, name="A")
    both = np.array([s, k, nu])
    return both[..., 0], np.maximum(np.abs(both[..., 1]), np.abs(problem.rounding))


def _solve(matrix: Csr, targets: Floats, *, name: str) -> Floats:
    if targets.size == 0:
        return targets
    # A row that is merely small must not pass for a dependent one.
    row_sizes = np.zeros(len(targets))
    np.maximum.at(row_sizes, entry_rows(matrix), np.abs(matrix.data))
    row_units = as_units(row_sizes)
    balanced = (sparse.diags_array(1 / row_units) @ matrix).tocsc()

    singular = SingularSystemError(f"{name} is singular, so Y does not determine the laws of X")
    try:
        factors = splu(balanced)
    except RuntimeError as error:
        raise singular from error
    solve: Callable[..., Floats] = factors.solve
    inverse = LinearOperator(
        balanced.shape, matvec=solve, rmatvec=partial(solve, trans="T"), dtype=np.float64
    )
    # With t=1 the estimate draws no random numbers.
    if not norm(balanced, 1) * onenormest(inverse, t=1) <= _MAX_CONDITION:
        raise singular
    return solve(targets / row_units[:, np.newaxis])
