"""Names for the array types that all three packages use."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.int64]
Mask = NDArray[np.bool_]


Complex = NDArray[np.complex128]
SmallIndex = NDArray[np.int32]
"""Half the size of an `Index`, for the inner loops of kernels."""
Flags = NDArray[np.int8]
"""What a kernel takes in place of a `Mask`."""
