"""Names for the array types that cross the layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]


def objects(items: list[Any] | tuple[Any, ...]) -> Array:
    """A one-dimensional object array, even where the items are sequences."""
    return np.fromiter(items, dtype=object, count=len(items))
