"""Where runs are carried out: processes on this machine, or on the workers of a Dask cluster."""

import pickle
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import cache
from typing import Any, Protocol

import cloudpickle

from hubroute.bench.task import Document, Task
from hubroute.bench.worker import Workers
from hubroute.core import InputError
from hubroute.core.cluster import connect

#: Called from any thread when a run ends, with a function that returns its record.
OnDone = Callable[[Callable[[], Document]], object]

_RESUME = "The finished runs are stored, and the same command does the rest."


class Pool(Protocol):
    def describe(self) -> str:
        """Say where the runs go, to end a sentence."""

    def capacity(self) -> int:
        """Return how many runs to have submitted at a time."""

    def threads(self) -> int:
        """Return how many runs can be under way at a time."""

    def submit(self, task: Task, on_done: OnDone) -> None: ...

    def close(self) -> None:
        """Abandon the runs that are under way."""


class LocalPool:
    def __init__(self, jobs: int) -> None:
        self._jobs, self._threads, self._workers = jobs, ThreadPoolExecutor(jobs), Workers()

    def describe(self) -> str:
        return f"{self._jobs} at a time"

    def capacity(self) -> int:
        return self._jobs

    def threads(self) -> int:
        return self._jobs

    def submit(self, task: Task, on_done: OnDone) -> None:
        self._threads.submit(self._workers.carry_out, task).add_done_callback(lambda f: on_done(f.result))

    def close(self) -> None:
        self._workers.close()
        self._threads.shutdown(cancel_futures=True)


@cache
def _workers_of_this_machine() -> Workers:
    return Workers()


def _on_dask_worker(task: bytes) -> Document:
    """Use a process there too, so that a crash or a hang is recorded and does not cost the Dask worker."""
    return _workers_of_this_machine().carry_out(pickle.loads(task))


class DaskPool:
    """Tasks carry their instance and come back as plain data, so the workers need no shared disk."""

    def __init__(self, scheduler: Any) -> None:
        self._owned = isinstance(scheduler, str)
        self._client = connect(scheduler) if self._owned else scheduler
        self._futures: set[Any] = set()

    def describe(self) -> str:
        threads = self.threads()
        return f"{threads} at a time on the cluster" if threads else "once the cluster has a worker"

    def capacity(self) -> int:
        # More than the threads there are now, so that an adaptive cluster sees a reason to grow.
        return 64 + 2 * self.threads()

    def threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):
            raise InputError(f"The scheduler no longer answers. {_RESUME}") from None

    def submit(self, task: Task, on_done: OnDone) -> None:
        future = self._client.submit(
            _on_dask_worker, cloudpickle.dumps(task), key=f"hubroute-{uuid.uuid4().hex}"
        )
        self._futures.add(future)
        future.add_done_callback(lambda _: on_done(lambda: self._record(future, task)))

    def _record(self, future: Any, task: Task) -> Document:
        from distributed import KilledWorker

        self._futures.discard(future)
        try:
            document: Document = future.result()
        except KilledWorker:
            return task.failed("crashed", "Every Dask worker that was given this run died.")
        except (CancelledError, OSError):
            raise InputError(f"The scheduler no longer answers. {_RESUME}") from None
        except Exception as error:
            raise InputError(
                f"A Dask worker could not start a run ({error!r:.200}). Install this version of hubroute "
                f"on every worker and on the scheduler. {_RESUME}"
            ) from None
        finally:
            future.release()
        return document

    def close(self) -> None:
        for future in self._futures:
            future.release()
        if self._owned:
            self._client.close()
