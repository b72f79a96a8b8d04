"""Tables of the standard laws. `python -m tools.make_tables` writes them all."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray


@cache
def load(name: str) -> NDArray[Any]:
    with files(__name__).joinpath(f"{name}.npy").open("rb") as file:
        table: NDArray[Any] = np.load(file)
    table.flags.writeable = False
    return table
