"""MATLAB's cell arrays, as arrays of objects."""

import math
from typing import Any

import numpy as np

from ....core.base.arrays import Array
from ....core.base.errors import DataError
from ....core.base.memory import require_memory
from ..variables import Variable


def as_cells(items: list[Any], shape: tuple[int, ...]) -> Array:
    """`items` in an array of this shape."""
    return np.fromiter(items, object, len(items)).reshape(shape)


def loaded(cells: Array) -> Array:
    """The cells with their numbers read."""
    size = sum(math.prod(item.shape) for item in cells.ravel())
    require_memory(24.0 * size, f"{size:,} values in cells", "Save a part of them.")
    return as_cells([item.values() for item in cells.ravel()], cells.shape)


def arrays_of(node: Any, field: str) -> list[Array]:
    """The numbers in a field, or in each of its cells."""
    items = node.ravel() if isinstance(node, np.ndarray) else [node]
    if not len(items) or not all(isinstance(item, Variable) for item in items):
        raise DataError(f"The FieldTrip field {field!r} holds no numbers. Check it in MATLAB.")
    return list(loaded(as_cells(list(items), (len(items),))))
