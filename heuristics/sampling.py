"""Random numbers inside kernels, and the acceptance rule of annealing."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubroute.core.kernels import kernel

#: The state of one stream of random numbers: a single unsigned word.
Random = NDArray[np.uint64]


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
def tolerated_increase(random: Random, temperature: float) -> float:
    """Draw the largest increase in cost that annealing accepts: Δ passes with chance exp(−Δ / T)."""
    return -temperature * math.log(1.0 - uniform(random))
