"""The foremost series' counts beside what was expected of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from schemas.arrays import Ints
from schemas.settings import Metric

PROMISES = (1e-2, 1e-3, 1e-4)
"""The tail probabilities at which scores are counted."""


@dataclass(frozen=True, eq=False)
class Traces:
    """Some hops of one metric. NaN stands for a gap in the input, or for no expectation yet."""

    metric: Metric
    age: int  # hops with data so far, earlier jobs' included
    scored: Ints  # how many bins got a score, and how many of those reached each of `PROMISES`
    scored_hops: int

    hops: Ints
    is_covered: NDArray[np.bool_]  # (hops, bins)
    is_whole: NDArray[np.bool_]  # by hop: then a scored host without a row had no traffic

    subjects: list[str]  # hosts and prefixes
    hop: Ints  # by row, like all that follows
    series: Ints  # 2 * subject, plus 1 for what it received
    count: NDArray[np.float32]  # (rows, bins)
    high: NDArray[np.float32]  # (rows, bins): the count that would just be notable
    median_high: NDArray[np.float32]  # the same for the hop's median bin
    low: NDArray[np.float32]
