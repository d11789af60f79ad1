"""A disk cache of compiled kernels that never runs old code, and never stops a run.

numba looks at a kernel's own file alone, although it compiles the kernels and constants of other
files into it. It has no public way to say so; pyproject.toml bounds its version for that reason.
"""

import contextlib
import functools
import hashlib
import inspect
import pickle
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.core.sigutils import normalize_signature

#: Their code is fixed by numba's version, which its cache checks.
_LIBRARIES = ("builtins", "math", "cmath", "operator", "numpy", "numba", "llvmlite")


class KernelCache(FunctionCache):
    """Files each compiled kernel under a digest of all that it uses."""

    def __init__(self, function: Any, compiled: Any) -> None:
        super().__init__(function)
        self._compiled = compiled

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # unreadable, damaged, or naming a class that has moved
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # Two processes that save at the same moment can file code under each other's types.
        fits = found and tuple(found.signature.args) == tuple(normalize_signature(sig)[0])
        return found if fits else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk costs only the next run's start
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        digest = hashlib.sha256()
        for part in _ingredients(self._compiled, set()):
            digest.update(part)
        return *super()._index_key(sig, codegen), digest.hexdigest()


def _ingredients(value: Any, seen: set[int], names: tuple[str, ...] = ()) -> Iterator[bytes]:
    """What stands for `value` and all that it uses. Of a module, the attributes in `names` count."""
    if isinstance(value, types.ModuleType):
        if value.__name__.partition(".")[0] not in _LIBRARIES:
            for name in filter(vars(value).__contains__, names):
                rest = tuple(other for other in names if other != name)
                yield from _ingredients(vars(value)[name], seen, rest)
    elif isinstance(value, tuple):
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, np.ndarray):
        yield pickle.dumps((value.dtype.str, value.shape, value.tobytes()))
    elif isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield repr(value).encode()
    elif isinstance(value, type):
        yield repr((value.__qualname__, getattr(value, "_fields", ()))).encode()
    elif callable(value) and id(value) not in seen:
        seen.add(id(value))
        for key, option in sorted(getattr(value, "targetoptions", {}).items()):
            yield repr((key, sorted(option) if isinstance(option, set) else option)).encode()
        yield from _of_function(inspect.unwrap(value), seen)


def _of_function(function: Any, seen: set[int]) -> Iterator[bytes]:
    if not inspect.isfunction(function) or str(function.__module__).partition(".")[0] in _LIBRARIES:
        return
    yield _file_digest(function.__code__.co_filename)
    names = tuple(dict.fromkeys(_names(function.__code__)))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [*(function.__defaults__ or ())]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    for value in used:
        yield from _ingredients(value, seen, names)


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


@functools.cache
def _file_digest(name: str) -> bytes:
    try:
        return hashlib.sha256(Path(name).read_bytes()).digest()
    except OSError:  # a notebook's cell
        return name.encode()
