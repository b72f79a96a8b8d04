"""Maximum likelihood for many rows at once.

The first steps take the outer product of the scores for the curvature. BFGS then refines it, which
matters near alpha = 2, where rare values carry the information. A step stays within the bounds of
alpha and beta, and is kept only if the likelihood rises. A row stops once a full step promises less
than 1e-4 of log-likelihood: about a hundredth of a standard error.

The likelihood can have several peaks: where alpha is small and the density is a spike, and where
|beta| is near 1 and a sample lies past the short tail. Those rows climb from further starts.
"""

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats
from lcm_kernel.fitting.restarts import afresh, at_densest, at_short_tail
from lcm_kernel.stable.law import Stable
from lcm_kernel.stable.tables.axes import MIN_ALPHA, centre_and_width
from lcm_kernel.stable.tables.likelihood import log_density

_MIN_SAMPLES = 20
_MIN_GAIN = 1e-4
_SCORING_STEPS, _MAX_STEPS = 3, 200
_SAMPLES_AT_ONCE = 8_192  # keeps the working arrays in the processor's cache

# The search is over alpha, beta, the peak's log width and its centre.
_LOWER = np.array([MIN_ALPHA, -1, -200, -np.inf])
_UPPER = np.array([2, 1, 200, np.inf])
_LONGEST_STEP = np.array([0.3, 0.5, 1, np.inf])
_FARTHEST = 1e150


def has_likelihood_peak(ordered: Floats) -> NDArray[np.bool_]:
    """With a share of alpha / (1 + alpha) tied, the likelihood grows for ever as gamma shrinks."""
    count = ordered.shape[1]
    fifth = max(count // 5, 1)
    return np.asarray(
        (ordered[:, fifth:] > ordered[:, :-fifth]).all(axis=1) & (count >= _MIN_SAMPLES)
    )


def log_likelihood(samples: Floats, law: Stable) -> Floats:
    """Of each row, with a finite cost for a sample outside the law's support."""
    centre, width = centre_and_width(law.alpha, law.beta)
    point = np.column_stack([law.alpha, law.beta, np.log(width), centre])
    height, _, _ = _survey(_standardized(samples, law), point, np.arange(len(point)))
    return np.asarray(height - samples.shape[1] * np.log(law.gamma))


def maximize_likelihood(
    ordered: Floats, start: Stable, *, hold_alpha: bool, hold_beta: bool
) -> tuple[Stable, NDArray[np.bool_]]:
    """Each row's law, and whether a peak was reached. A row's samples are in increasing order."""
    # In the start's units, the search does not depend on the samples' own.
    standard, held = _standardized(ordered, start), [hold_alpha, hold_beta, False, False]
    # On an edge one tail is light, and the scores say little about which way to go.
    alpha = start.alpha if hold_alpha else np.minimum(start.alpha, 1.9)
    beta = start.beta if hold_beta else np.clip(start.beta, -0.8, 0.8)
    centre, width = centre_and_width(alpha, beta)
    first = np.column_stack([alpha, beta, np.log(width), centre])

    point, height, converged = _climb(standard, first, held)
    for another in (at_densest, at_short_tail, afresh):
        rows, other = another(standard, point, converged, hold_beta)
        other, other_height, other_converged = _climb(standard[rows], other, held)
        is_better = other_height > height[rows] + np.where(converged[rows], 10, -10) * _MIN_GAIN
        rows = rows[is_better]
        point[rows], height[rows] = other[is_better], other_height[is_better]
        converged[rows] = other_converged[is_better]

    alpha, beta, log_width, location = point.T
    centre, width = centre_and_width(alpha, beta)
    gamma = np.exp(log_width) / width
    beta = beta if hold_beta else np.where(alpha == 2, 0, beta)
    with np.errstate(over="ignore"):  # samples may lie at the limit of floats
        delta = np.nan_to_num(start.delta + start.gamma * (location - gamma * centre))
        return Stable(alpha, beta, np.nan_to_num(start.gamma * gamma), delta), converged


def _standardized(samples: Floats, law: Stable) -> Floats:
    with np.errstate(over="ignore"):
        standard = (samples - law.delta[:, np.newaxis]) / law.gamma[:, np.newaxis]
    return np.clip(standard, -_FARTHEST, _FARTHEST)


def _climb(
    samples: Floats, point: Floats, held: list[bool]
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Where each row ended, its log-likelihood there, and whether that is a peak."""
    rows, stride = np.arange(len(point)), np.ones(len(point))
    height, slope, curvature = _survey(samples, point, rows)
    converged = np.zeros(len(point), bool)
    for number in range(_MAX_STEPS):
        direction = _direction(point[rows], slope[rows], curvature[rows], held)
        promise = (direction * slope[rows]).sum(axis=1)
        converged[rows] = promise <= 2 * _MIN_GAIN
        going = ~converged[rows] & (stride[rows] > 1e-6)
        rows, direction = rows[going], direction[going]
        if not len(rows):
            break
        length = np.maximum(np.abs(direction / _LONGEST_STEP).max(axis=1), 1)
        stride[rows] = np.minimum(stride[rows], 1 / length)
        trial = np.clip(point[rows] + stride[rows, np.newaxis] * direction, _LOWER, _UPPER)
        new_height, new_slope, information = _survey(samples, trial, rows)

        rose = new_height > height[rows]
        kept = rows[rose]
        if number < _SCORING_STEPS:
            curvature[kept] = information[rose]
        else:
            curvature[rows] = _bfgs(curvature[rows], trial - point[rows], slope[rows] - new_slope)
        stride[rows] *= np.where(rose, 4, 0.3)
        point[kept], height[kept], slope[kept] = trial[rose], new_height[rose], new_slope[rose]
    return point, height, converged


def _bfgs(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """Correct the curvature by how far the slope fell over a step, where it did fall."""
    expected = (curvature * step[:, np.newaxis]).sum(axis=2)
    is_concave = (step * fall).sum(axis=1) > 0

    def outer(change: Floats) -> Floats:
        along = np.where(is_concave, (step * change).sum(axis=1), np.inf)
        return change[:, np.newaxis] * (change / along[:, np.newaxis])[:, :, np.newaxis]

    with np.errstate(over="ignore", invalid="ignore"):  # only among samples at the floats' limits
        corrected = curvature + outer(fall) - outer(expected)
    return np.where(np.isfinite(corrected).all(axis=(1, 2), keepdims=True), corrected, curvature)


def _direction(point: Floats, slope: Floats, curvature: Floats, held: list[bool]) -> Floats:
    is_pressed = ((point <= _LOWER) & (slope < 0)) | ((point >= _UPPER) & (slope > 0))
    is_free = ~(is_pressed | held)
    for _ in range(2):
        # The ridge matters at alpha = 2, where beta only mimics the centre.
        diagonal = np.where(is_free, 1e-6 * curvature.diagonal(axis1=1, axis2=2) + 1e-12, 1)
        matrix = curvature * is_free[:, np.newaxis] * is_free[:, :, np.newaxis]
        matrix += diagonal[:, np.newaxis] * np.eye(4)
        direction = np.linalg.solve(matrix, (slope * is_free)[..., np.newaxis])[..., 0]
        is_free &= ~(((point <= _LOWER) & (direction < 0)) | ((point >= _UPPER) & (direction > 0)))
    return np.asarray(direction, dtype=np.float64)


def _survey(
    samples: Floats, point: Floats, rows: NDArray[np.intp]
) -> tuple[Floats, Floats, Floats]:
    """For those rows of `samples`: the log-likelihood, its gradient, and the information matrix."""
    count = len(rows)
    height, slope, information = np.empty(count), np.empty((count, 4)), np.empty((count, 4, 4))
    block = max(_SAMPLES_AT_ONCE // samples.shape[1], 1)
    for first in range(0, count, block):
        part = slice(first, first + block)
        alpha, beta, log_width, centre = point[part].T
        width = np.exp(log_width)[:, np.newaxis]
        with np.errstate(over="ignore"):
            z = np.clip(
                (samples[rows[part]] - centre[:, np.newaxis]) / width, -_FARTHEST, _FARTHEST
            )
        density = log_density(z, alpha, beta)
        by_width, by_centre = -1 - z * density.by_z, -density.by_z / width
        scores = np.stack([density.by_alpha, density.by_beta, by_width, by_centre], axis=1)
        height[part] = density.value.sum(axis=1) - z.shape[1] * log_width
        slope[part] = scores.sum(axis=2)
        information[part] = scores @ scores.transpose(0, 2, 1)
    return height, slope, information
