"""Names for the array shapes that recur."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Points: TypeAlias = NDArray[np.float64]
"""Shape (n, 2): x runs right and y down."""
Image: TypeAlias = NDArray[np.uint8]
"""Shape (height, width) for gray, or (height, width, 3) in BGR order."""
