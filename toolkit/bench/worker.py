"""A process that carries out one run after another, and is replaced if it dies or hangs."""

import faulthandler
import pickle
import queue
import signal
import sys
import threading
import time

import cloudpickle

from hubroute.bench.task import Document, Task, perform
from hubroute.core import clock
from hubroute.core.processes import Child, Parent

# Starting up and compiling are outside a run's time limit, but must end some time too.
_SETUP_SECONDS = 1800.0
_LONGEST_WAIT = 1e6


def _carry_out(child: Child, task: Task) -> tuple[Document | None, float]:
    """Return the run's record, or None if the process died or hung, and the seconds on its clock."""
    child.send(cloudpickle.dumps(task))
    spent, running, last = {True: 0.0, False: 0.0}, False, time.monotonic()
    while spent[True] < task.patience and spent[False] < _SETUP_SECONDS:
        try:
            event = child.receive(timeout=0.1)
        except EOFError:
            break
        # A long silence of this loop means that the machine slept, not that the run hangs.
        spent[running] += min(time.monotonic() - last, 1.0)
        if isinstance(event, dict):
            return event, spent[True]
        running, last = running if event is None else event, time.monotonic()
    return None, spent[True]


class Workers:
    """Keeps a process for each run that is under way, and reuses it for the next. Safe from any thread."""

    def __init__(self) -> None:
        self._idle: list[Child] = []
        self._all: set[Child] = set()
        self._lock = threading.Lock()
        self._closed = False

    def _take(self) -> Child:
        with self._lock:
            if self._closed:
                raise RuntimeError("The campaign has stopped.")
            while self._idle:
                if (process := self._idle.pop()).alive:
                    return process
            process = Child(_serve)
            self._all.add(process)
            return process

    def carry_out(self, task: Task, *, second_try: bool = False) -> Document:
        process = self._take()
        document, seconds = _carry_out(process, task)
        if document is not None:
            self._idle.append(process)
            return document if document["seconds"] is not None else document | {"seconds": seconds}
        hung = process.alive
        process.end()
        self._all.discard(process)
        if hung:
            return task.failed("hung", f"It was ended after {seconds:.1f} s, past its time limit.", seconds)
        if process.killed and not second_try:
            # Whoever ends a whole campaign may reach the workers first. That is no fault of the method.
            return self.carry_out(task, second_try=True)
        return task.failed("crashed", process.cause_of_death, seconds)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in list(self._all):
            process.end()


def _die(number: int, _: object) -> None:
    """``solve`` would stop and return, but a run that was cut short must not be stored."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def _serve(parent: Parent) -> None:
    """The process's side. It sends True when a run's clock goes, False when it stops, and then the record."""
    lock = threading.Lock()
    for name in filter(vars(signal).__contains__, ("SIGTERM", "SIGHUP")):
        signal.signal(getattr(signal, name), _die)
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def send(event: bool | Document) -> None:
        with lock:
            # Compiled code that holds the GIL would keep ``listen`` from ending an orphan. This needs none.
            faulthandler.cancel_dump_traceback_later()
            if event is True:
                faulthandler.dump_traceback_later(min(2 * task.patience + 30, _LONGEST_WAIT), exit=True)
            parent.send(event)

    def follow_clock(paused: bool) -> None:
        send(not paused)

    def start() -> None:
        clock.watchers.append(follow_clock)
        send(True)

    parent.listen(tasks.put)
    while True:
        task: Task = pickle.loads(tasks.get())
        document = perform(task, start)
        clock.watchers.clear()
        sys.stdout.flush()
        send(document)
