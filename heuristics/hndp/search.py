"""Our search for ``hndp``: a shrinking population of networks, each kicked and annealed in turn.

It does not use the shared search over sets of sites. A network has only one or two hubs, and nearly all of
its cost lies in how its routes meet, so the hubs are best moved together with the routes.
"""

import math
from functools import partial

import numpy as np

from hubroute.core import Run
from hubroute.heuristics.hndp.annealer import Annealer, Individual
from hubroute.heuristics.hndp.loading.search import search_loads
from hubroute.heuristics.hndp.network import SearchData, search_data
from hubroute.heuristics.hndp.reporting import Reporter, has_time_to_report, leaving_time_to_report
from hubroute.heuristics.hndp.router import Router
from hubroute.heuristics.hndp.starts import offer_bare_hubs, tree_network
from hubroute.heuristics.sampling import new_random
from hubroute.heuristics.trajectories import drive
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.design import services_of
from hubroute.instances.hndp.instance import MANY_LOADS, SOME_LOADS

_TRIAL_SHARE = 0.2
_POPULATION = 16
# The population shrinks to one network by this share of the budget.
_LAST_CULL = 0.85
# A child may replace its parent though it costs up to this share more.
_TOLERATED_LOSS = 0.01
_MOST_KICKS = 5
# No round takes more of the budget, so that even a large instance is cooled down a few times.
_LONGEST_ROUND = 0.33


class _Population(Reporter):
    """One worker's networks."""

    def __init__(
        self, instance: Instance, run: Run, data: SearchData, start: Individual, worker: int
    ) -> None:
        super().__init__(instance, run)
        self._router = Router(instance, data)
        self._rng = np.random.default_rng([run.seed, worker])
        self._annealer = Annealer(instance, data, start, new_random(run.seed, worker), self._rng)
        self._members, self._turn, self._began, self.lowest = [start] * _POPULATION, 0, 0.0, start
        self._annealer.begin(start, 0, start.cost)

    def advance(self, steps: int, progress: float) -> None:
        """The main loop: anneal the network whose turn it is, and go on to the next when it is cold."""
        annealer, used = self._annealer, (progress - self._began) / _LONGEST_ROUND
        if used >= 1:
            self._next_round(progress, cut_short=True)
        else:
            annealer.cool_to(used)
        while steps:
            steps -= annealer.anneal(steps)
            if annealer.best_cost + 1e-12 * abs(annealer.best_cost) < self.lowest.cost:
                self.lowest = annealer.outcome()
                self.found(self.lowest.cost, partial(self._router.solution, *self.lowest[1:]))
            if annealer.is_cold:
                self._next_round(progress, cut_short=False)
        self.write_if_due()

    def _next_round(self, progress: float, cut_short: bool) -> None:
        """Let the child replace its parent if it is about as good. After each generation, keep the best."""
        members, loss = self._members, _TOLERATED_LOSS * self._annealer.scale
        if self._annealer.best_cost <= members[self._turn].cost + loss * (1 - progress) * self._rng.random():
            members[self._turn] = self._annealer.outcome()
        self._turn += 1
        if self._turn == len(members) or cut_short:
            keep = 1 if cut_short else round(_POPULATION ** max(0.0, 1 - progress / _LAST_CULL))
            members[:], self._turn = sorted(members, key=lambda member: member.cost)[:keep], 0
            if keep == 1 and members[0].cost > self.lowest.cost + loss / 2:
                members[0] = self.lowest
        kicks = 0 if cut_short else int((_MOST_KICKS + 2) ** self._rng.random()) - 1
        self._began = progress
        self._annealer.begin(members[self._turn], kicks, self.lowest.cost)


def search(instance: Instance, run: Run) -> None:
    """Search on networks where vehicles are few, and on loads where they are many. In between, try both."""
    if not instance.throughput.any():
        offer_bare_hubs(instance, run)
    elif not has_time_to_report(instance, run):
        return
    elif instance.full_loads < SOME_LOADS:
        _search_networks(instance, run)
    elif instance.full_loads >= MANY_LOADS:
        search_loads(instance, run)
        if run.best is None and not run.done:
            _search_networks(instance, run.part())
    else:
        search_loads(instance, run.part(_TRIAL_SHARE))
        by_loads = run.objective
        _search_networks(instance, run.part(_TRIAL_SHARE))
        if run.iterations is None and not run.done:
            (search_loads if run.objective == by_loads < math.inf else _search_networks)(instance, run.part())


def _search_networks(instance: Instance, run: Run) -> None:
    data = search_data(instance)
    if run.best is None:
        start = Individual(math.inf, *tree_network(instance, run))
    else:
        hubs = [instance.index[hub] for hub in run.best.hubs]
        start = Individual(run.objective, services_of(instance, run.best.routes), hubs)
    populations = [_Population(instance, run, data, start, worker) for worker in range(run.workers)]
    longest_slice = 1 + 10**8 // (instance.size**2 + 10_000)
    drive(leaving_time_to_report(instance, run), populations.__getitem__, longest_slice=longest_slice)
    for population in sorted(populations, key=lambda own: own.lowest.cost):
        population.finish()
