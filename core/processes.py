"""Child processes that exchange Python objects with their parent, and that it can end at any moment.

``multiprocessing`` is not used: it would import the user's main script again, and cannot end one task.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from hubroute.core.registry import resolve

_BOOT = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from hubroute.core.processes import child_main; child_main(sys.argv[1])"
)
_KILLS = (-signal.SIGTERM, -getattr(signal, "SIGKILL", signal.SIGTERM))


def _read_all(stream: IO[bytes], deliver: Callable[[Any], object]) -> None:
    with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError), stream:
        while True:
            deliver(pickle.load(stream))


def _kill_group(pid: int) -> None:
    """End a child, and with it any program that it has started."""
    with suppress(OSError):
        if os.name == "posix":
            os.killpg(pid, signal.SIGKILL)
        else:
            os.kill(pid, signal.SIGTERM)


class Child:
    """The parent's side: a new interpreter that calls ``serve(parent)``, a function of an importable module.

    Messages are anything picklable but None. No call blocks on the child, whatever it is doing.
    """

    def __init__(self, serve: Callable[["Parent"], object]) -> None:
        target = f"{serve.__module__}:{serve.__qualname__}"
        # Its own process group keeps a terminal's Ctrl-C from it; the parent decides when it ends.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, target, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            process_group=0 if os.name == "posix" else None,
        )
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=self._write, args=(self._process.stdin,), daemon=True).start()
        threading.Thread(target=self._read, args=(self._process.stdout,), daemon=True).start()

    def _write(self, stream: IO[bytes]) -> None:
        with suppress(OSError, ValueError), stream:
            while (message := self._outbox.get()) is not None:
                stream.write(message)
                stream.flush()

    def _read(self, stream: IO[bytes]) -> None:
        _read_all(stream, self._inbox.put)
        self._inbox.put(None)

    def send(self, message: Any) -> None:
        self._outbox.put(pickle.dumps(message))

    def receive(self, timeout: float) -> Any:
        """Return the next message, or None if none comes in time. Raise ``EOFError`` once it is dead."""
        try:
            message = self._inbox.get(timeout=timeout)
        except queue.Empty:
            return None
        if message is None:
            self._inbox.put(None)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1.0)
            raise EOFError(self.cause_of_death)
        return message

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def killed(self) -> bool:
        """Whether it was ended by a signal from outside, as the system does when memory runs out."""
        return self._process.poll() in _KILLS

    @property
    def cause_of_death(self) -> str:
        if (code := self._process.poll() or 0) >= 0:
            return f"The process exited with code {code}."
        hint = " It may have run out of memory." if self.killed else ""
        return f"The process ended on signal {-code} ({signal.strsignal(-code)}).{hint}"

    def end(self) -> None:
        # Once a process has been waited for, its id may be another's.
        if self._process.returncode is None:
            _kill_group(self._process.pid)
        self._outbox.put(None)
        self._process.wait()


class Parent:
    """The child's side. The child ends as soon as its parent does."""

    def __init__(self) -> None:
        # The pipes leave the standard streams: a library may print, and on Windows an extension module
        # hangs as it loads while a thread is blocked on standard input.
        self._orders, self._events = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._lock = threading.Lock()

    def send(self, message: Any) -> None:
        """Safe from any thread."""
        data = pickle.dumps(message)
        with self._lock:
            self._events.write(data)
            self._events.flush()

    def receive(self) -> Any:
        """Wait for the next message. Use it only before ``listen``."""
        return pickle.load(self._orders)

    def listen(self, deliver: Callable[[Any], object]) -> None:
        """Hand every further message to ``deliver``, on a thread of its own."""

        def listen() -> None:
            _read_all(self._orders, deliver)
            _kill_group(os.getpid())

        threading.Thread(target=listen, daemon=True).start()


def child_main(target: str) -> None:
    parent = Parent()
    with suppress(EOFError, BrokenPipeError):  # The parent is gone.
        resolve(target)(parent)
    os._exit(0)
