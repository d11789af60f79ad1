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

import numba
import numpy as np
from numba.core.caching import FunctionCache

#: Their compiled code is fixed by numba's version.
_LIBRARIES = ("builtins", "math", "cmath", "operator", "numpy", "numba", "llvmlite")


class KernelCache(FunctionCache):
    """Stores each compiled kernel under a digest of all that it uses.

    numba writes its index before the code, and reuses the names of its files. After a failed write,
    or two at once, the index can so point to other code. The key is therefore stored with the code.
    """

    def __init__(self, function: Any, compiled: Any) -> None:
        super().__init__(function)
        self._compiled = compiled

    def _load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            key = self._index_key(sig, target_context.codegen())
            stored_key, code = self._cache_file.load(key) or (None, None)
            return self._impl.rebuild(target_context, code) if stored_key == key else None
        except Exception:  # unreadable, damaged, or naming a class that has moved
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def _save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk costs only the next run's start
            if self._impl.check_cachable(data):
                self._impl.locator.ensure_cache_path()
                key = self._index_key(sig, data.codegen)
                self._cache_file.save(key, (key, self._impl.reduce(data)))

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        digest = hashlib.sha256(b"".join(_ingredients(self._compiled, set())))
        return *super()._index_key(sig, codegen), numba.__version__, digest.hexdigest()


def package_of(function: Any) -> str:
    """The top-level package that defines a function."""
    return str(function.__module__).partition(".")[0]


def _ingredients(value: Any, visited: set[int], names: tuple[str, ...] = ()) -> Iterator[bytes]:
    """Bytes that identify `value` and all that it uses. Of a module, only its `names` count."""
    if isinstance(value, types.ModuleType):
        if value.__name__.partition(".")[0] not in _LIBRARIES:
            for name in filter(vars(value).__contains__, names):
                rest = tuple(other for other in names if other != name)
                yield from _ingredients(vars(value)[name], visited, rest)
    elif isinstance(value, tuple):
        for item in value:
            yield from _ingredients(item, visited)
    elif isinstance(value, np.ndarray):
        yield pickle.dumps((value.dtype.str, value.shape, value.tobytes()))
    elif isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield repr(value).encode()
    elif isinstance(value, type):
        yield repr((value.__qualname__, getattr(value, "_fields", ()))).encode()
    elif callable(value) and id(value) not in visited:
        visited.add(id(value))
        for key, option in sorted(getattr(value, "targetoptions", {}).items()):
            yield repr((key, sorted(option) if isinstance(option, set) else option)).encode()
        yield from _function_ingredients(inspect.unwrap(value), visited)


def _function_ingredients(function: Any, visited: set[int]) -> Iterator[bytes]:
    if not inspect.isfunction(function) or package_of(function) in _LIBRARIES:
        return
    yield _file_digest(function.__code__.co_filename)
    names = tuple(dict.fromkeys(_names(function.__code__)))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [*(function.__defaults__ or ())]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    for value in used:
        yield from _ingredients(value, visited, names)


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
