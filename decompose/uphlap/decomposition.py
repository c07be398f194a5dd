"""The state of a proof by choice of new hubs: which choices are left, and how to bound and build one."""

import math
from collections.abc import Callable, Iterable
from itertools import count

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.uphlap.archive import Archive
from hubroute.decompose.uphlap.relaxation import Cooling, Relaxation, flow_scales
from hubroute.heuristics.sampling import new_random
from hubroute.heuristics.stopping import stop_flag
from hubroute.heuristics.uphlap.choices import ChoiceTable, Plan
from hubroute.heuristics.uphlap.local_search import LocalSearch
from hubroute.heuristics.uphlap.starts import begin_from, plan_of, solution_of
from hubroute.heuristics.workers import WorkerPool
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.bounds import least_hub_cost
from hubroute.instances.uphlap.graph import Choice, graphs_of

_SCREENING = Cooling(0.3, 0.03, 5, 2)
_KICKS = 15
# A plan is worth kicking if it costs at most this much more than the leader, beyond the hubs' rent.
_CLOSE = 1.004


class Decomposition:
    """Each method takes the view of the run whose time it may use."""

    def __init__(self, instance: Instance, table: ChoiceTable) -> None:
        self.instance, self.graphs, self.table = instance, graphs_of(instance), table
        self.archive, self._streams = Archive(instance), count()
        #: The choices that are bounded one by one, and a bound on all the others.
        self.choices: list[Choice] = []
        self.rest, self._rent = -math.inf, least_hub_cost(instance)
        self.scales: Floats = np.zeros(0)

    def target(self, choice: Choice) -> float:
        """Return the bound that settles a choice: it is worse than the leader, or its own cost is proven."""
        own = self.table.cost(choice)
        own -= self.table.tolerance(own) / 2 if own < math.inf else 0.0
        return (
            own
            if len(choice) < self.instance.fewest_new
            else min(own, self.table.above(self.table.best_cost))
        )

    def settled(self, choice: Choice) -> bool:
        return self.table.bound(choice) >= self.target(choice)

    def undecided(self) -> list[Choice]:
        return sorted((choice for choice in self.choices if not self.settled(choice)), key=self.table.bound)

    def take_best(self, run: Run) -> None:
        if run.objective < self.table.best_cost * (1 - 1e-12):
            self.table.post(plan_of(self.graphs, run.best))

    def set_scales(self) -> None:
        leader = self.table.leader
        graph = self.graphs.graph(leader.choice if leader else self.instance.candidate_hubs[:1])
        spent = float(graph.fixed[leader.arcs()].sum()) if leader else 0.0
        self.scales = flow_scales(
            graph, spent or float(graph.fixed.sum()) / max(1, graph.fixed.shape[1]) or 1.0
        )

    def each(self, run: Run, choices: Iterable[Choice], work: Callable[[Choice, Bools], object]) -> None:
        """Work through the choices on every worker, or in turn where a seed has to repeat."""
        queue, workers = iter(list(choices)), run.workers if run.iterations is None else 1

        def serve(_: int) -> None:
            while not pool.run.budget.expired and (choice := next(queue, None)) is not None:
                work(choice, stop)

        with stop_flag(lambda: run.budget.expired) as stop, WorkerPool(run.part(workers=workers)) as pool:
            pool.on_each(serve)

    def build(
        self, run: Run, choice: Choice, start: Bools | Plan | None, stop: Bools, *, kick: bool = False
    ) -> None:
        """Make a plan from the arcs that a relaxation favours, from another choice's plan, or anew."""
        table = self.table
        local = LocalSearch(self.graphs, choice, new_random(run.seed, next(self._streams)), stop)
        if isinstance(start, np.ndarray):
            local.begin(start)
        else:
            begin_from(local, self.graphs, start, inherit=True)
        if local.stranded >= 0:
            table.strand(choice, local.stranded)
            return
        cost = local.plan().cost
        if (kick or cost - self._rent < _CLOSE * (table.best_cost - self._rent)) and table.above(
            table.bound(choice)
        ) < cost:
            local.improve(_KICKS)
        table.post(local.plan())
        if table.leader and table.leader.cost < run.objective * (1 - 1e-12):
            run.offer(solution_of(self.graphs, table.leader))

    def _cool(self, choice: Choice, relaxation: Relaxation, cooling: Cooling, *, fully: bool) -> None:
        for bound in relaxation.cool(cooling):
            if bound == math.inf:
                self.table.strand(choice, int(np.argmax(relaxation.prices().value)))
            self.table.raise_bound(choice, bound)
            if not fully and self.settled(choice):
                return

    def screen(self, choice: Choice, stop: Bools, *, fully: bool = False) -> Relaxation:
        """Bound a choice at the prices of the network without new hubs, which takes a moment."""
        assert self.archive.base
        graph = self.graphs.graph(choice)
        relaxation = Relaxation.screening(graph, self.scales, self.archive.base, self.archive.paid, stop)
        self._cool(choice, relaxation, _SCREENING, fully=fully)
        return relaxation

    def relax(self, run: Run, choice: Choice, cooling: Cooling, stop: Bools, *, fully: bool = False) -> None:
        """Price all arcs until that settles the choice, or ``fully``, and build what the prices favour."""
        start, base = self.archive.nearest(choice), self.archive.base
        if start is None and base:
            start = base.plus(self.screen(choice, stop, fully=True).prices()) if choice else base
        relaxation = Relaxation.whole(self.graphs.graph(choice), self.scales, start, stop)
        self._cool(choice, relaxation, cooling, fully=fully)
        self.archive.keep(choice, relaxation.prices())
        ranked = fully or self.instance.fewest_new == 1 or not self.table.beaten(choice)
        if ranked and not stop[0] and choice not in self.table.stranded:
            self.build(run, choice, relaxation.usage() > 0.5, stop, kick=fully)

    def report(self, run: Run) -> None:
        """Pass the least bound of any choice on to the run."""
        least = min([self.rest, *map(self.table.bound, self.choices)])
        if least < math.inf:
            run.raise_bound(min(least, run.objective))
        else:
            run.prove_infeasible(self.table.why_hopeless())

    def publish(self, run: Run) -> None:
        """Bound each candidate by the choices that hold it, and put the tables in the result."""
        least: dict[int, float] = {}
        for choice in self.choices:
            bound = self.table.bound(choice)
            least |= {hub: min(bound, least.get(hub, self.rest)) for hub in choice}
        known = self.table.hub_bounds
        known |= {hub: max(bound, known.get(hub, bound)) for hub, bound in least.items()}
        self.table.publish(run)
