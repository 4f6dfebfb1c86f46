"""Numerical tools that know nothing of models or policies."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
# A function of m points at once. They are the columns of its argument: (k, m) -> (rows, m).
Columns: TypeAlias = Callable[[Array], Array]

EPS = float(np.finfo(float).eps)
