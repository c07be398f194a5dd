"""Decompose by choice of new hubs, and rule choices out with ever dearer bounds before any MIP is solved."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np

from hubroute.decompose.uphlap.relaxation import Cooling, Prices, Relaxation, flow_scales
from hubroute.heuristics.kernels import new_random
from hubroute.heuristics.uphlap.standings import Standings, above
from hubroute.heuristics.uphlap.starts import begin_from, joined, plan_of, solution_of
from hubroute.heuristics.uphlap.stopping import stop_flag
from hubroute.heuristics.uphlap.workshop import Workshop
from hubroute.instances import Run
from hubroute.instances.distance import Bools, Floats
from hubroute.instances.limits import OPTIMALITY_GAP
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.checker import flow_name
from hubroute.instances.uphlap.graph import Choice, graphs_of

_COLD_START = Cooling(0.6, 0.1, 4, 2), Cooling(0.15, 0.01, 10, 4)
_SCREENING = Cooling(0.3, 0.03, 5, 2)
_ROUNDS = Cooling(0.15, 0.02, 8, 3), Cooling(0.08, 0.003, 16, 6)
_KICKS = 15


def choice_count(instance: Instance) -> int:
    return math.comb(len(instance.optional), instance.new_hubs - len(instance.forced))


class Tournament:
    """The proof in progress. Each method takes the view of the run whose time it may use."""

    def __init__(self, instance: Instance, standings: Standings) -> None:
        self.instance, self.graphs, self.standings = instance, graphs_of(instance), standings
        #: Where each relaxation that may still matter has got to.
        self.prices: dict[Choice, Prices] = {}
        self.choices: list[Choice] = []
        self.scales: Floats = np.zeros(0)

    def target(self, choice: Choice) -> float:
        """Return the bound that settles a choice: it is worse than the leader, or its own cost is proven."""
        own = self.standings.cost(choice) * (1 - OPTIMALITY_GAP / 2)
        return own if len(choice) < self.instance.new_hubs else min(own, above(self.standings.best_cost))

    def undecided(self) -> list[Choice]:
        bound = self.standings.bound
        return sorted((choice for choice in self.choices if bound(choice) < self.target(choice)), key=bound)

    def take_best(self, run: Run) -> None:
        if run.objective < self.standings.best_cost * (1 - 1e-9):
            self.standings.post(plan_of(self.graphs, run.best))

    def build(self, run: Run, choice: Choice, arcs: Bools | None, kicks: int, stop: Bools) -> None:
        """Turn the arcs that a relaxation favours, or else the network without new hubs, into a plan."""
        standings = self.standings
        shop = Workshop(self.graphs, choice, new_random(run.seed, len(standings.bounds)), stop)
        if not (begin_from(shop, self.graphs, standings.plans.get(())) if arcs is None else shop.begin(arcs)):
            standings.strand(choice, shop.stranded)
            return
        shop.improve(kicks if shop.plan().cost < 1.003 * standings.best_cost or not choice else 0)
        standings.post(shop.plan())
        if standings.leader and standings.leader.cost < run.objective * (1 - 1e-12):
            run.offer(solution_of(self.graphs, standings.leader))

    def report(self, run: Run) -> None:
        """Pass the least bound of any choice on to the run."""
        least = min(map(self.standings.bound, self.choices), default=-math.inf)
        if least < math.inf:
            run.raise_bound(min(least, run.objective))
            return
        hubs = ", ".join(repr(self.instance.ids[hub]) for hub in self.choices[0])
        flow = flow_name(self.instance, self.standings.stranded[self.choices[0]])
        example = f"With {hubs or 'the existing hubs'}, {flow[0].lower()}{flow[1:]} has no path in time."
        run.prove_infeasible(f"No choice of new hubs can carry every flow. {example}")

    def set_scales(self) -> None:
        leader = self.standings.leader
        graph = self.graphs.graph(leader.choice if leader else self.instance.candidates[:1])
        spent = float(graph.fixed[leader.arcs()].sum()) if leader else 0.0
        self.scales = flow_scales(
            graph, spent or float(graph.fixed.sum()) / max(1, graph.fixed.shape[1]) or 1.0
        )

    def _cool(self, choice: Choice, relaxation: Relaxation, cooling: Cooling) -> None:
        for bound in relaxation.cool(cooling):
            if bound == math.inf:
                self.standings.strand(choice, int(np.argmax(relaxation.prices().value)))
            self.standings.raise_bound(choice, bound)
            # The prices without new hubs are needed in any case, for the flows that it can carry.
            if choice and self.standings.bound(choice) >= self.target(choice):
                return

    def relax(self, run: Run, choice: Choice, cooling: Cooling, stop: Bools) -> None:
        """Price all arcs of a choice, and see whether the arcs that this favours make a better plan."""
        start = self.prices.get(choice, self.prices.get(()))
        relaxation = Relaxation.whole(self.graphs.graph(choice), self.scales, start, stop)
        self._cool(choice, relaxation, cooling)
        beaten = bool(choice) and self.standings.beaten(choice)
        if beaten:
            self.prices.pop(choice, None)
        else:
            self.prices[choice] = relaxation.prices()
        if not (stop[0] or choice in self.standings.stranded or (beaten and self.instance.new_hubs > 1)):
            self.build(run, choice, relaxation.usage() > 0.5, _KICKS, stop)

    def relax_base(self, run: Run) -> None:
        self.take_best(run)
        self.set_scales()
        with run.stage("bound without new hubs"), stop_flag(lambda: run.done) as stop:
            for cooling in _COLD_START:
                self.relax(run, (), cooling, stop)

    def _each(self, run: Run, choices: Iterable[Choice], work: Callable[[Choice, Bools], None]) -> None:
        """Work through the choices on every worker, or in turn where a seed has to repeat."""
        queue, workers = iter(list(choices)), run.workers if run.iterations is None else 1

        def serve(stop: Bools) -> None:
            while not run.done and (choice := next(queue, None)) is not None:
                work(choice, stop)

        with stop_flag(lambda: run.done) as stop, ThreadPoolExecutor(workers) as pool:
            for future in [pool.submit(serve, stop) for _ in range(workers)]:
                future.result()

    def screen(self, run: Run) -> None:
        """Bound every choice at the prices of the network without new hubs, which takes a moment each."""
        instance, base = self.instance, self.prices[()]
        paid = base.spokes(self.graphs.graph(()))
        picks = combinations(instance.optional, instance.new_hubs - len(instance.forced))
        self.choices = [joined(instance.forced, *hubs) for hubs in picks]

        def work(choice: Choice, stop: Bools) -> None:
            graph = self.graphs.graph(choice)
            self._cool(choice, Relaxation.screening(graph, self.scales, base, paid, stop), _SCREENING)

        with run.stage("screen candidates"):
            self._each(run, filter(None, self.undecided()), work)
            self._each(run, self._unpriced(), lambda choice, stop: self.build(run, choice, None, 0, stop))
        self.report(run)

    def _unpriced(self) -> list[Choice]:
        """Return choices that give a cost to each candidate that the search has not reached."""
        standings, new_hubs, wanted = self.standings, self.instance.new_hubs, []
        priced = {hub for choice in standings.plans if len(choice) == new_hubs for hub in choice}
        for choice in sorted(self.choices, key=standings.bound):
            if not priced.issuperset(choice) and choice not in standings.stranded:
                wanted.append(choice)
                priced.update(choice)
        return wanted

    def rule_out(self, run: Run) -> None:
        """Relax the choices that screening left: the leader first, and then from the lowest bound up."""
        for cooling in _ROUNDS:

            def work(choice: Choice, stop: Bools, cooling: Cooling = cooling) -> None:
                if self.standings.bound(choice) < self.target(choice):
                    self.relax(run, choice, cooling, stop)
                    self.report(run)

            leader = self.standings.leader.choice if self.standings.leader else None
            with run.stage("dual ascent by candidate"):
                self._each(run, sorted(self.undecided(), key=lambda choice: choice != leader), work)
        self.report(run)
