"""Run what a campaign still lacks, and store each run as it ends."""

import logging
import queue
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic_core import to_jsonable_python

from hubroute.bench import run_table
from hubroute.bench.campaign import Campaign
from hubroute.bench.plan import Job, plan
from hubroute.bench.pools import DaskPool, LocalPool, Pool
from hubroute.bench.references import doubts, references
from hubroute.bench.runs import Runs
from hubroute.bench.store import RUNS_CSV, Entry, Store
from hubroute.bench.task import Document
from hubroute.bench.trial import Trial
from hubroute.core import FaultWarning, InputError, InputNotice
from hubroute.solving import EXACT_METHODS, available_cores

OnRun = Callable[[Trial, int, int], object]
#: Completes a job just before it begins, given the finished runs by key.
Prepare = Callable[[Job, Mapping[str, Trial]], Job]

_log = logging.getLogger(__name__)


def _entry(job: Job) -> Entry:
    values = job.subject.published
    return Entry(
        key=job.key,
        instance=job.subject.label,
        method=job.method,
        seed=job.seed,
        published=values and values.instance,
        target=job.task and job.task.target,
    )


class _Ledger:
    """The finished runs of a campaign, in memory and on disk."""

    def __init__(self, jobs: list[Job], store: Store, retry: bool, on_run: OnRun | None) -> None:
        self.jobs, self.store, self.on_run = jobs, store, on_run
        self.entries = {job.key: _entry(job) for job in jobs}
        stored = filter(None, map(store.read, self.entries.values()))
        self.trials = {trial.key: trial for trial in stored if not (retry and trial.notes.failure)}

    def missing(self) -> list[Job]:
        """Seed by seed, so that an unfinished campaign has compared all its methods equally often.

        On each instance the exact methods go first, so that the others' progress lines have their bound.
        """
        place = {label: k for k, label in enumerate(dict.fromkeys(job.subject.label for job in self.jobs))}

        def order(job: Job) -> tuple[int, int, bool]:
            return job.seed, place[job.subject.label], not (job.task and job.task.method in EXACT_METHODS)

        return sorted((job for job in self.jobs if job.key not in self.trials), key=order)

    def runs(self) -> Runs:
        return Runs([self.trials[key] for key in self.entries if key in self.trials], len(self.jobs))

    def record(self, job: Job, document: Document, concurrent_runs: int) -> None:
        # The worker saw neither the changes to the instance nor where its start came from.
        document["changes"] = to_jsonable_python(job.subject.changes, fallback=repr)
        document["parameters"]["start"] = job.start
        document["run"]["concurrent_runs"] = concurrent_runs if job.task else None
        if job.source:
            document["run"]["start_seconds"] = self.trials[job.source.key].result.seconds
        self.store.write(job.key, document)
        trial = self.trials[job.key] = self.entries[job.key].trial(document)
        run_table.append_csv(self.store.folder / RUNS_CSV, trial)
        if self.on_run:
            known = references([one for one in self.trials.values() if one.instance == trial.instance])
            bound = None if known[trial.instance].bound_is_simple else known[trial.instance].bound
            self.on_run(replace(trial, best_bound=bound), len(self.trials), len(self.jobs))

    def write_csv(self) -> None:
        run_table.write_csv(self.store.folder / RUNS_CSV, self.runs().trials)


def _work_through(ledger: _Ledger, pool: Pool, prepare: Prepare | None) -> None:
    ready: deque[Job] = deque()
    waiting: dict[str, list[Job]] = defaultdict(list)
    for job in ledger.missing():
        (waiting[job.source.key] if job.source and job.source.key not in ledger.trials else ready).append(job)
    ended: queue.SimpleQueue[tuple[Job, Callable[[], Document]]] = queue.SimpleQueue()
    if left := len(ledger.jobs) - len(ledger.trials):
        _log.info(
            "%d of %d runs are stored. Doing %d, %s.",
            len(ledger.trials),
            len(ledger.jobs),
            left,
            pool.describe(),
        )
    under_way = together = 0
    while ready or under_way:
        # A run that learns from the finished ones is sent only when it can begin.
        capacity = max(1, pool.threads()) if prepare else pool.capacity()
        for _ in range(min(len(ready), capacity - under_way)):
            job = prepare(ready.popleft(), ledger.trials) if prepare else ready.popleft()
            _begin(job, ledger, pool, partial(lambda job, fetch: ended.put((job, fetch)), job))
            under_way += 1
        together = max(together, min(under_way, pool.threads()))
        job, fetch = ended.get()
        under_way -= 1
        ledger.record(job, fetch(), together)
        ready.extendleft(reversed(waiting.pop(job.key, [])))


def _begin(job: Job, ledger: _Ledger, pool: Pool, on_done: Callable[[Any], object]) -> None:
    if (task := job.task) is None:
        on_done(lambda: job.document)
    elif job.source is None:
        pool.submit(task, on_done)
    elif (solution := ledger.trials[job.source.key].result.solution) is None:
        on_done(partial(task.failed, "skipped", f"{job.source.method!r} left no solution to start from."))
    else:
        pool.submit(replace(task, arguments=task.arguments | {"start": solution.to_dict()}), on_done)


def _pool(missing: list[Job], jobs: int | None, scheduler: Any) -> Pool:
    threads = [job.task.arguments["workers"] for job in missing if job.task]
    if scheduler is not None and threads:
        return DaskPool(scheduler)
    return LocalPool(jobs or max(1, available_cores() // max(threads, default=1)))


@contextmanager
def carried_out(
    planned: list[Job],
    out: str | Path | None,
    *,
    jobs: int | None,
    scheduler: Any,
    retry: bool,
    on_run: OnRun | None,
    prepare: Prepare | None = None,
) -> Iterator[Runs]:
    """Do the runs that ``out`` lacks, and yield all of them while the folder is still held."""
    if jobs is not None and not 1 <= jobs <= 1024:
        raise InputError(f"--jobs is {jobs}; give a number from 1 to 1,024.")
    with ExitStack() as stack:
        store = Store(stack.enter_context(TemporaryDirectory()) if out is None else out)
        stack.enter_context(store.claimed())
        ledger = _Ledger(planned, store, retry, on_run)
        pool = stack.enter_context(closing(_pool(ledger.missing(), jobs, scheduler)))
        store.remove_report()
        store.write_plan(entries := list(ledger.entries.values()))
        ledger.write_csv()
        try:
            _work_through(ledger, pool, prepare)
        finally:
            ledger.write_csv()
        yield ledger.runs()
        if others := store.count_others(entries):
            message = f"{others} stored run(s) have other settings or instances. They are kept, and left out."
            warnings.warn(message, InputNotice, stacklevel=4)


def _warn(runs: Runs) -> None:
    for doubt in doubts(runs.trials):
        warnings.warn(doubt, InputNotice, stacklevel=3)
    for fault in runs.faults():
        warnings.warn(fault, FaultWarning, stacklevel=3)


def run(
    campaign: Campaign | Mapping[str, Any] | str | Path,
    out: str | Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    on_run: OnRun | None = None,
) -> Runs:
    """Carry out the runs of a campaign that ``out`` does not hold yet, and return all of them.

    Args:
        campaign: A campaign, its fields, or the path of its file.
        out: The folder for the runs, tables and page. Without one, nothing is kept on disk.
        jobs: Runs at a time on this machine; by default as many as fill its cores.
        scheduler: The address of a Dask scheduler, or a ``distributed.Client``, to run on a cluster.
        retry: Repeat the stored runs that failed.
        on_run: Called after each run with it, the number of finished runs and the number planned.
    """
    if not isinstance(campaign, Campaign):
        campaign = Campaign(**campaign) if isinstance(campaign, Mapping) else Campaign.load(campaign)
    planned = plan(campaign, shared_disk=scheduler is None, out=out)
    with carried_out(planned, out, jobs=jobs, scheduler=scheduler, retry=retry, on_run=on_run) as runs:
        if out is not None:
            runs.report(out)
    _warn(runs)
    return runs
