"""The clock that time limits use: wall time, less the time spent on one-off compilation."""

import threading
import time
from collections.abc import Callable

_lock = threading.Lock()
_depth = 0
_paused_at = 0.0
_paused_seconds = 0.0

#: Called with True when the clock stops and with False when it starts again.
watchers: list[Callable[[bool], None]] = []


def now() -> float:
    """Return seconds from an arbitrary origin."""
    with _lock:
        return (_paused_at if _depth else time.monotonic()) - _paused_seconds


def pause() -> None:
    """Stop the clock until the matching ``resume``. Pauses may nest."""
    global _depth, _paused_at
    with _lock:
        _depth += 1
        if _depth > 1:
            return
        _paused_at = time.monotonic()
    for watcher in tuple(watchers):
        watcher(True)


def resume() -> None:
    """Undo one ``pause``."""
    global _depth, _paused_seconds
    with _lock:
        _depth -= 1
        if _depth:
            return
        _paused_seconds += time.monotonic() - _paused_at
    for watcher in tuple(watchers):
        watcher(False)


class Stopwatch:
    """The time since a caller began to wait, at the ``time.monotonic()`` given or else now."""

    def __init__(self, since: float | None = None) -> None:
        moment = time.monotonic()
        self._since = moment if since is None else since
        self._origin = now() - (moment - self._since)

    @property
    def waited(self) -> float:
        return time.monotonic() - self._since

    @property
    def counted(self) -> float:
        """The part that a time limit counts."""
        return now() - self._origin
