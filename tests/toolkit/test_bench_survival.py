"""One campaign of 100 runs: killed and resumed on this machine, and on a Dask cluster that loses a worker."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from functools import partial

import psutil
import pytest

import hubroute
from hubroute import bench

from support import cli
from support.bench import rows

pytestmark = pytest.mark.xdist_group("bench-survival")

CAMPAIGN = """
instances = [{problem = "phc", nodes = [20, 30]}]
methods = ["search", "logged:method"]
seeds = 25
iterations = 3
time_limit = 600
"""
HEURISTIC = """
import os, random, time
from pathlib import Path
from logged_helper import allocation

def method(instance, run):
    with open(os.environ["CALLS"], "a") as calls:
        print(instance.name, run.seed, os.getpid(), file=calls)
    while run.seed == 10 and instance.size == 20 and not Path(os.environ["GATE"]).exists():
        time.sleep(0.02)
    return allocation(instance, random.Random(run.seed).sample(instance.ids, instance.hubs))
"""
HELPER = """
def allocation(instance, hubs):
    return {"allocation": {node: node if node in hubs else hubs[0] for node in instance.ids}}
"""


class Site:
    """A user's folder. One run of its campaign waits at a gate, which is the moment for a kill."""

    def __init__(self, folder, stack):
        self.folder, self.stack, self.out = folder, stack, folder / "out"
        self.gate, self.log = folder / "gate", folder / "calls"
        for name, text in (
            ("campaign.toml", CAMPAIGN),
            ("logged.py", HEURISTIC),
            ("logged_helper.py", HELPER),
        ):
            (folder / name).write_text(text)
        self.log.touch()

    def start(self, *arguments, cwd=None):
        environment = os.environ | {"CALLS": str(self.log), "GATE": str(self.gate)}
        command = [sys.executable, "-m", *map(str, arguments)]
        # A test run that was started in the background would pass on its deafness to Ctrl-C.
        hear = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        process = subprocess.Popen(command, cwd=cwd or self.folder, env=environment, preexec_fn=hear)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def bench(self, *options):
        return self.start("hubroute", "bench", "campaign.toml", "--out", self.out, *options)

    def calls(self):
        return [tuple(line.split()) for line in self.log.read_text().splitlines()]

    def at_gate(self, visit=1):
        def waiting():
            return [int(call[2]) for call in self.calls() if call[:2] == ("phc-20-0", "10")][visit - 1 :]

        return psutil.Process(eventually(waiting)[0])

    def outcomes(self):
        trials = bench.Runs.load(self.out).trials
        return [
            (t.instance, t.method, t.seed, t.status, t.result.objective, t.result.solution) for t in trials
        ]


def eventually(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def survivor(tmp_path_factory):
    """The campaign after a kill, a Ctrl-C and a third go, with the rows that it had after the kill."""
    with ExitStack() as stack:
        site = Site(tmp_path_factory.mktemp("local"), stack)
        command = site.bench("--jobs", 1)
        worker = site.at_gate()
        command.kill()
        eventually(lambda: has_ended(worker))
        early = rows(site.out)

        command = site.bench("--jobs", 1)
        worker = site.at_gate(visit=2)
        command.send_signal(signal.SIGINT)
        assert command.wait(300) == 130
        assert has_ended(worker)

        site.gate.touch()
        assert site.bench("--jobs", 2).wait(300) == 0
        return site, early


def test_a_killed_campaign_finishes_the_rest_and_repeats_nothing(survivor):
    site, early = survivor
    table = rows(site.out)
    assert len(early) == 41
    assert len({(row["instance"], row["method"], row["seed"]) for row in table}) == len(table) == 100
    assert all(row in table for row in early)
    assert {row["status"] for row in table} <= {"feasible", "optimal"}
    calls = Counter(call[:2] for call in site.calls())
    assert calls.pop(("phc-20-0", "10")) == 3
    assert list(calls.values()) == [1] * 49
    assert len({call[2] for call in site.calls()}) <= 4, "workers are reused"


def test_a_cluster_that_loses_a_worker_gives_the_same_results(survivor, tmp_path, tmp_path_factory):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    # The cluster cannot import the user's modules from here, as on a machine with another disk.
    elsewhere = tmp_path_factory.mktemp("cluster")
    contact = elsewhere / "scheduler.json"
    with ExitStack() as stack:
        site = Site(tmp_path, stack)
        site.start("dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", contact, cwd=elsewhere)
        eventually(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        options = [*loopback, "--no-nanny", "--nthreads", 1, "--local-directory", elsewhere]
        workers = [site.start("dask", "worker", address, *options, cwd=elsewhere) for _ in range(2)]
        command = site.bench("--scheduler", address)
        waiting = site.at_gate()
        (victim,) = [worker for worker in workers if worker.pid == waiting.ppid()]
        victim.kill()
        eventually(lambda: has_ended(waiting))
        site.gate.touch()
        assert command.wait(300) == 0
    assert len(site.outcomes()) == 100
    assert site.outcomes() == survivor[0].outcomes()
    assert len({outcome[4] for outcome in site.outcomes() if outcome[1] == "search"}) > 2, "seeds matter"


def test_an_address_that_is_no_scheduler_is_bad_input(tmp_path):
    ran = cli("bench", "example-phc", "--scheduler", "tcp://127.0.0.1:port", "--out", tmp_path)
    assert ran.code == 2
    assert "cannot connect" in ran.err


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(hubroute.InputError, match=r"`cluster`.*pip install .dask"):
        bench.run({"instances": "example-phc", "methods": "search"}, scheduler="tcp://127.0.0.1:port")
