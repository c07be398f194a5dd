import threading

import pytest

from hubroute.core import Budget, Run
from hubroute.decompose import chain

from support import case


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(chain, "_LONGEST_ROUND_SECONDS", 0.01)
    instance, known = case("lrpspd-1")
    run = Run(instance, Budget(600), workers=2)
    run.offer(known.solution)
    return run


def test_a_stalled_search_leaves_its_worker_to_a_parallel_bound(run):
    helped, searches = threading.Event(), []

    def bound(_, part):
        with chain.spare_workers(part, helped.set):
            assert helped.wait(600)

    def search(_, part):
        searches.append(part.workers)

    chain.search_then_bound(run.instance, run, search, bound, first_seconds=1, parallel_bound=True)
    assert len(searches) == 3, "the first search, one round beside the bound, and the time left over"


def test_no_worker_is_spare_while_the_search_has_found_nothing(run):
    empty = Run(run.instance, Budget(600), workers=2)
    helped = threading.Event()
    with chain.spare_workers(empty, helped.set):
        assert not helped.wait(0.05)


def test_a_spare_worker_s_error_reaches_the_caller(run):
    started = threading.Event()

    def task():
        started.set()
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError), chain.spare_workers(run, task, searching=False):
        started.wait(600)


@pytest.mark.parametrize(
    ("start", "limit", "expected"),
    [("optimal", 600, [2]), ("poor", 600, [2, 10]), (None, 600, [10]), ("optimal", 20, [6])],
)
def test_a_good_start_shortens_the_first_search_where_time_is_ample(start, limit, expected):
    instance, known = case("lrpspd-1")
    run, seconds = Run(instance, Budget(limit), workers=1), []
    if start:
        run.offer(known.solution)
    if start == "poor":
        run.findings.objective *= 2

    def search(_, part):
        seconds.append(part.budget.seconds)
        part.offer(known.solution)

    chain.search_then_bound(instance, run, search, lambda *_: run.budget.cancel(), first_seconds=10)
    assert seconds == pytest.approx(expected, rel=0.5)
