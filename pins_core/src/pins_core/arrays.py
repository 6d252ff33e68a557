"""Names for the array types in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Keys = NDArray[np.uint64]
Mask = NDArray[np.bool_]
# A lean kernel whose annotations tell the numbers of axes is compiled before its first call.
Array1D = np.ndarray[tuple[int], np.dtype[np.float64]]
Array2D = np.ndarray[tuple[int, int], np.dtype[np.float64]]
Array3D = np.ndarray[tuple[int, int, int], np.dtype[np.float64]]
Indices1D = np.ndarray[tuple[int], np.dtype[np.intp]]
Indices2D = np.ndarray[tuple[int, int], np.dtype[np.intp]]
# What a formula computes with: a float, an array, or a symbol while it is traced.
Value = Any
