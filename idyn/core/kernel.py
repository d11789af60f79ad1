"""Compiling hot loops."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Any = None, /, **options: Any) -> Callable[..., Any]:
    """numba's `njit`, free of the GIL, cached on disk, and with NumPy's division by zero."""
    if function is None:
        return lambda late: kernel(late, **options)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return numba.njit(**{"cache": True, **options})(function)
    except RuntimeError:  # no folder can be written, as on some clusters
        return numba.njit(**{**options, "cache": False})(function)
