"""Compile a kernel only as far as its use needs, which cuts the first run's wait by more than half.

Numba gives every function machine code, a wrapper that unpacks its arguments from Python, and a cache file.
A kernel that another one calls needs none of them: it is linked into its caller, and cached with that. This
relies on Numba's internals, so ``pyproject.toml`` holds Numba to the tested version.
"""

from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from typing import Any

from numba import njit
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from hubroute.core.kernels.cache import cached, source_digest


class _CodegenWithoutEnvironments:
    """A function's environment holds Python objects. A callee has no use for one, and no address for it."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        pass


class _CalleeLibrary(JITCodeLibrary):
    """Optimised and turned into machine code only as part of its caller."""

    @property
    def codegen(self) -> Any:
        return _CodegenWithoutEnvironments(self._codegen)

    def _optimize_final_module(self) -> None:
        """The caller's module is optimised as a whole, so doing it at every level of calls is wasted."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class Kernel:
    """A function with two compiled forms, each made on first use: one for Python, one for other kernels."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self._function = function
        self._compile = partial(njit, function, no_cfunc_wrapper=True, **options)

    @cached_property
    def _entry(self) -> Any:
        return cached(self._compile, source_digest(self._function, Kernel))

    @cached_property
    def _callee(self) -> Any:
        return self._compile(no_cpython_wrapper=True, pipeline_class=_CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)
