"""Users' heuristics for ``phc``, well and badly behaved, and made-up runs for the analyses."""

import csv
import os
import random
import signal
import time

from hubroute import Progress, Result, bench
from hubroute.bench.trial import Notes

SMALL = {"problem": "phc", "nodes": 8}


def star(instance, run, *, first: int = 0):
    hubs = instance.ids[first : first + instance.hubs]
    return {"allocation": {node: node if node in hubs else hubs[0] for node in instance.ids}}


def from_global_generator(instance, run):
    hubs = random.sample(instance.ids, instance.hubs)
    return {"allocation": {node: node if node in hubs else random.choice(hubs) for node in instance.ids}}


def raises(instance, run):
    print("noise on standard output")
    raise ZeroDivisionError("no luck")


def exits(instance, run):
    os._exit(3)


def is_killed(instance, run):
    os.kill(os.getpid(), signal.SIGKILL)


def hangs(instance, run):
    time.sleep(3600)


def breaks_rules(instance, run):
    return {"allocation": {}}


def claims_optimal(instance, run):
    run.offer(star(instance, run))
    run.raise_bound(run.objective)


def rows(folder):
    with (folder / "runs.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def trial(instance, method, seed, objective, bound=None, *, history=(), published=None, **notes):
    """``history`` holds (seconds, objective) pairs before the end, which is at 10 s."""
    points = [Progress(seconds=seconds, objective=value) for seconds, value in history]
    last = Progress(seconds=10.0, objective=objective, bound=bound)
    result = Result(
        problem="phc",
        instance=instance,
        status="unknown" if objective is None else "optimal" if objective == bound else "feasible",
        objective=objective,
        bound=bound,
        gap=last.gap,
        seconds=10.0,
        history=(*points, last),
    )
    return bench.Trial(instance, method, seed, f"{seed}", result, Notes(**notes), published)
