"""Times on a zone's wall clock."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


def to_utc(wall: NDArray[np.int64], zone: str) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The instants, and which of them a change of the clocks leaves in doubt."""
    times = pa.array(wall, pa.timestamp("ms"))
    earliest, latest = (
        pc.assume_timezone(times, zone, ambiguous=way, nonexistent=way).cast(pa.int64()).to_numpy()
        for way in ("earliest", "latest")
    )
    return earliest, earliest != latest
