"""How kernels are compiled: the short numerical functions of searches and pricing, which Numba speeds up."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import event, registry
from numpy.typing import NDArray

from hubroute.core import clock
from hubroute.core.kernels.linking import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

#: Wrap a constant argument of a kernel in this, or Numba compiles the callee once more for that value.
as_int = cast(Callable[[int], int], np.int64)

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that creates no array and assigns no slice from an array.

    Without reference counting, a ``NamedTuple`` of arrays costs nothing to pass on, and short helper
    functions run several times faster. Kernels release the GIL, so workers are threads.
    """
    return cast(Function, Kernel(function, **_OPTIONS))


def inline_kernel(function: Function) -> Function:
    """Compile a ``kernel`` into its callers. A call that is not inlined copies seven words for each array."""
    return cast(Function, Kernel(function, forceinline=True, **_OPTIONS))


class _StopClockWhileCompiling(event.Listener):
    def on_start(self, _: Any) -> None:
        clock.pause()

    def on_end(self, _: Any) -> None:
        clock.resume()


event.register("numba:compile", _StopClockWhileCompiling())

# Numba otherwise sets itself up in the first kernel call, which would use up a short first search.
registry.cpu_target.target_context.refresh()


@kernel
def copy_into(target: NDArray[Any], source: NDArray[Any]) -> None:
    """Copy a one-dimensional array, which a ``kernel`` cannot do with a slice assignment."""
    for i in range(len(source)):
        target[i] = source[i]
