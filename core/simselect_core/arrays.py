"""Names for the array types that the packages pass to each other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def require(condition: object, fault: str) -> None:
    """Refuse arrays that do not fit together. The model file reports `fault` as damage."""
    if not condition:
        raise ValueError(fault)


def indexes(indices: Array, size: int) -> bool:
    """Whether every entry is a position in a sequence of `size` items."""
    return indices.dtype.kind == "i" and bool(((indices >= 0) & (indices < size)).all())
