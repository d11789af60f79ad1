"""Compiling a kernel with the kernels that it calls, in half of numba's usual time.

numba optimises each function and turns it into machine code, and does both again for every caller.
Here a called kernel is only translated, and optimised once, inside the kernel that Python calls.
This needs private classes of numba; pyproject.toml bounds its version for that reason.
"""

import contextlib
import gc
import operator
from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import IRLegalization
from numba.core.types.misc import unliteral
from numba.core.untyped_passes import InlineInlinables

from .intrinsics import UseDirectBuiltins


class _CallerLibrary(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout  # the module's passes repeat the rest


class _CalleeLibrary(_CallerLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _pipeline(library: type, **flags: bool) -> type:
    """numba's pipeline, lowering into a `library`.

    The flags are set late, since numba compiles its own helpers anew for each set that it meets.
    """

    @register_pass(mutates_CFG=False, analysis_only=True)
    class ChooseLibrary(AnalysisPass):
        _name = f"idyn{library.__name__}"

        def __init__(self) -> None:  # abstract in numba's base class
            super().__init__()

        def run_pass(self, state: Any) -> bool:
            state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            for name, value in flags.items():
                setattr(state.flags, name, value)
            return False

    class Pipeline(compiler.CompilerBase):
        def define_pipelines(self) -> list[Any]:
            passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            passes.add_pass_after(UseDirectBuiltins, InlineInlinables)
            passes.add_pass_after(ChooseLibrary, IRLegalization)
            passes.finalize()
            return [passes]

    return Pipeline


_CALLER_PIPELINE = _pipeline(_CallerLibrary)
_CALLEE_PIPELINE = _pipeline(_CalleeLibrary, no_compile=True, no_cpython_wrapper=True)


class _Callee(CPUDispatcher):
    """A kernel as other kernels see it. It has no machine code of its own."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # A constant or an int32 argument would otherwise be translated separately.
        widened = [types.int64 if kind == types.int32 else unliteral(kind) for kind in args]
        return super().get_call_template(widened, kws)

    def add_overload(self, cres: Any) -> None:
        cres = cres._replace(entry_point=object())
        self.targetctx.insert_user_function(cres.entry_point, cres.fndesc, [cres.library])
        self.overloads[tuple(cres.signature.args)] = cres


class QuickKernel(CPUDispatcher):
    """For plain loops: no recursion, no `prange`, and no calls back into Python."""

    def __init__(self, py_func: Any, locals: Any = None, targetoptions: Any = None) -> None:
        super().__init__(py_func, locals or {}, targetoptions, _CALLER_PIPELINE)
        self._callee: Any = None

    @property
    def _numba_type_(self) -> Any:
        options = {"fastmath": False, **self.targetoptions}  # else its first caller would decide
        self._callee = self._callee or _Callee(self.py_func, {}, options, _CALLEE_PIPELINE)
        return self._callee._numba_type_

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, _paused_garbage_collection(), _cached_typing(self.typingctx):
            return super().compile(sig)


@contextlib.contextmanager
def _cached_typing(typing: Any) -> Iterator[None]:
    """Infer the types of arithmetic and indexing once: numba tries every overload at each use."""
    resolve, known = typing.resolve_function_type, {}

    def resolve_cached(function: Any, args: Any, kws: Any) -> Any:
        operation = getattr(function, "typing_key", function)
        operands = (
            args[1:] if operation is operator.getitem or operation is operator.setitem else args
        )
        if (
            kws
            or getattr(operation, "__module__", "") != "_operator"
            or not all(map(_is_scalar, operands))
        ):
            return resolve(function, args, kws)
        if (key := (function, *args)) not in known:
            known[key] = resolve(function, args, kws)
        return known[key]

    typing.resolve_function_type = resolve_cached
    try:
        yield
    finally:
        typing.resolve_function_type = resolve


def _is_scalar(kind: Any) -> bool:
    """Whether a type is a number, a boolean or a tuple of these."""
    if isinstance(kind, types.BaseTuple):
        return all(map(_is_scalar, kind.types))
    return isinstance(kind, types.Number | types.Boolean)


@contextlib.contextmanager
def _paused_garbage_collection() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage takes a sixth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            if not gc.get_freeze_count():  # this ages all objects, so that one collection will do
                gc.freeze()
                gc.unfreeze()
            gc.enable()
