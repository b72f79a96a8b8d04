"""Names for the array types that the kernel takes and returns."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Csr: TypeAlias = "sparse.csr_array[np.float64, tuple[int, int]]"
MatrixLike: TypeAlias = "ArrayLike | sparse.sparray | sparse.spmatrix"
