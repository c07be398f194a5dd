"""Our search for ``uphlap``: give each candidate a network, then run the shared search over choices."""

from collections.abc import Iterator
from functools import partial
from itertools import count

from hubroute.core import Run
from hubroute.heuristics.sites import SiteSearch, open_search, search_sites
from hubroute.heuristics.stopping import stop_flag
from hubroute.heuristics.uphlap.choices import ChoiceTable
from hubroute.heuristics.uphlap.parcels.problem import ParcelProblem
from hubroute.heuristics.uphlap.problem import ChoiceProblem
from hubroute.heuristics.uphlap.starts import by_promise, joined
from hubroute.heuristics.workers import Task
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.graph import Choice

# Shares of the budget: the network without new hubs, and then a first look at the candidates.
_BASE_UNTIL, _FAST_UNTIL, _FIRST_LOOK_SHARE = 0.04, 0.6, 0.45
_FAST_GAIN = 0.002
_BASE_ROUNDS, _BASE_STEPS = 12, 2


def _settle_base(problem: ChoiceProblem, search: SiteSearch) -> None:
    """While the network without new hubs improves fast, it matters more than the choice of a hub."""
    table, pool, fast = problem.table, search.pool, () not in problem.table.plans
    constant = problem.graphs.graph(()).constant
    for number in count(1):
        before = table.cost(()) - constant
        problem.improve_base(search, _BASE_STEPS, coarse=fast)
        fast = table.cost(()) - constant < (1 - _FAST_GAIN) * before
        if fast and table.leader and pool.steps_left:
            pool.do(Task(partial(problem.build, table.leader.choice, table.plans[()])))
            problem.catch_up(search)
        if pool.spent > (_FAST_UNTIL if fast else _BASE_UNTIL) or (number >= _BASE_ROUNDS and not fast):
            return


def _build_each(
    problem: ChoiceProblem, search: SiteSearch, choices: list[Choice], given: Choice, until: float
) -> None:
    table = problem.table
    start = table.plans.get(given, table.leader)
    wanted = [choice for choice in choices if choice not in table.plans and not table.beaten(choice)]

    def tasks() -> Iterator[Task[float]]:
        for choice in wanted:
            yield Task(partial(problem.build, choice, start), 1)
            if search.pool.spent > until and search.found:
                return

    list(search.pool.map(tasks()))
    problem.catch_up(search)


def _first_look(instance: Instance, problem: ChoiceProblem, search: SiteSearch) -> None:
    """Add the new hubs one at a time, trying each candidate for each."""
    table, began = problem.table, search.pool.spent
    given, free = instance.forced, instance.fewest_new - len(instance.forced)
    if given and free:
        _build_each(problem, search, [given], (), 1.0)
    for number in range(1, free + 1):
        choices = [joined(given, hub) for hub in by_promise(problem.graphs, given)]
        if not (choices := [choice for choice in choices if number < free or table.allows(choice)]):
            return
        _build_each(problem, search, choices, given, began + (1 - began) * _FIRST_LOOK_SHARE * number / free)
        given = min(choices, key=table.cost)


def search_choices(instance: Instance, run: Run, table: ChoiceTable) -> None:
    """Search from what the ``table`` holds, and add to it."""
    with stop_flag(lambda: run.done) as stop:
        problem = ChoiceProblem(instance, run, table, stop)
        with open_search(problem, run) as search:
            search.begin()
            problem.catch_up(search)
            _settle_base(problem, search)
            _first_look(instance, problem, search)
            if not table.hopeless:
                search.solve()
            problem.catch_up(search)
    if table.hopeless:
        run.prove_infeasible(table.why_hopeless())


def search(instance: Instance, run: Run) -> None:
    if instance.parcel_fields:
        search_sites(ParcelProblem(instance), run)
        return
    table = ChoiceTable(instance, run)
    search_choices(instance, run, table)
    table.publish(run)
