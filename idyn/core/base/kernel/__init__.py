"""Compiling hot loops."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numba

from .cache import KernelCache, package_of
from .compiling import QuickKernel

#: The packages whose kernels are known to suit `QuickKernel`.
_BUILT_IN_PACKAGES = ("idyn", "idyn_estimators")


def kernel(function: Any = None, /, **options: Any) -> Callable[..., Any]:
    """numba's `njit`, free of the GIL, cached on disk, and with NumPy's division by zero.

    The cache is renewed when anything changes that the kernel uses, in whichever file. Where it
    cannot be read or written, the kernel is compiled in each process.

    Args:
        function: The function, when it decorates without arguments.
        options: Those of `njit`.

    Returns:
        The compiled function, or a decorator.

    Example:
        >>> idyn.plugin.kernel(lambda x: 1 / x, cache=False)(0.0)
        inf
    """
    if function is None:
        return functools.partial(kernel, **options)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    cached = options.pop("cache", True)
    if package_of(function) in _BUILT_IN_PACKAGES and not numba.config.DISABLE_JIT:
        compiled = QuickKernel(function, targetoptions={"nopython": True, **options})
    else:
        compiled = numba.njit(**options)(function)
    if cached:
        with contextlib.suppress(RuntimeError, OSError):  # no folder can be written
            compiled._cache = KernelCache(function, compiled)
    return compiled
