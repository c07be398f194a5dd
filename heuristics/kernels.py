"""How kernels are compiled, and the random numbers and acceptance rule that they share."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import event, registry
from numpy.typing import NDArray

from hubroute.core import clock
from hubroute.heuristics.linking import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

#: The state of one stream of random numbers: a single unsigned word.
Random = NDArray[np.uint64]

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


def new_random(seed: int, stream: int = 0) -> Random:
    """Return the generator for one ``stream`` (a worker, say) of a seed."""
    return np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64).astype(np.uint64)


@kernel
def uniform(random: Random) -> float:
    """Draw from [0, 1) with SplitMix64 (Steele, Lea and Flood, 2014)."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    word = random[0]
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((word ^ (word >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel
def below(random: Random, limit: int) -> int:
    """Draw from 0, 1, …, ``limit`` − 1."""
    return int(uniform(random) * limit)


@kernel
def shuffle(random: Random, values: NDArray[Any], count: int) -> None:
    """Shuffle the first ``count`` values in place."""
    for i in range(count - 1, 0, -1):
        j = below(random, i + 1)
        values[i], values[j] = values[j], values[i]


@kernel
def copy_into(target: NDArray[Any], source: NDArray[Any]) -> None:
    """Copy a one-dimensional array, which a ``kernel`` cannot do with a slice assignment."""
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def tolerated_increase(random: Random, temperature: float) -> float:
    """Draw the largest increase in cost that annealing accepts: Δ passes with chance exp(−Δ / T)."""
    return -temperature * math.log(1.0 - uniform(random))
