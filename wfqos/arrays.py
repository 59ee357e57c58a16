"""Names for the numpy arrays that the stages pass to each other."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# One row per binding and one column per task, holding the number of the task's service.
Bindings = NDArray[np.int64]
