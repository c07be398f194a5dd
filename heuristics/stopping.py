"""A flag that kernels poll, because one pass over a large network can take too long to wait for."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from hubroute.core.arrays import Bools

_POLL_SECONDS = 0.02


def never() -> Bools:
    return np.zeros(1, dtype=bool)


@contextmanager
def stop_flag(done: Callable[[], bool]) -> Iterator[Bools]:
    """Yield an array whose only entry turns true once ``done()`` does."""
    flag, ended = never(), threading.Event()

    def watch() -> None:
        while not ended.wait(_POLL_SECONDS):
            flag[0] = done()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield flag
    finally:
        ended.set()
