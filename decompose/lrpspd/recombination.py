"""The ``search`` method: our heuristic, with set partitioning to recombine the routes that it has seen."""

from hubroute.core import Run
from hubroute.heuristics.lrpspd.route_pool import Tours
from hubroute.heuristics.lrpspd.search import search as search_with
from hubroute.instances.lrpspd import Instance, Solution

#: A limit on nodes, unlike one on time, lets a seed repeat.
NODE_LIMITS = {"scip": {"limits/nodes": 100}, "highs": {"mip_max_nodes": 100}}


class Recombiner:
    """Solves one small model after another. Their size grows while they are solved, and shrinks if not."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._columns, self._calls = 300 + 1.5 * len(instance.customers), 0

    def __call__(self, run: Run, found: Tours, start: Solution) -> Solution:
        # Short searches never get here, and so are spared the import of Pyomo and the solvers.
        from hubroute.decompose.exact import solve_in_run
        from hubroute.models import load_solution, read_solution
        from hubroute.models.lrpspd.partitioning import partitioning_model, shortlist

        instance, solver = self._instance, run.solver or "scip"
        self._calls += 1
        # With the start's fleets the LP ranks tours best for refining it; without, for changing them.
        refining = self._calls % 3 > 0
        kept = shortlist(
            instance,
            found.tours,
            found.favoured,
            start,
            int(self._columns),
            run.budget,
            same_fleets=refining,
            costs=found.costs,
        )
        if run.done:
            return start
        model = partitioning_model(instance, kept, found.costs)
        load_solution(model, start)
        for depot in model.depots:
            model.open[depot].fixed = bool(instance.depot_cost[depot]) and not instance.has_costs
        outcome = solve_in_run(run, model, solver, warm_start=True, options=NODE_LIMITS.get(solver))
        run.add_statistic("recombinations", self._calls)
        self._columns = min(self._columns * (1.2 if outcome.status == "optimal" else 0.7), 1e5)
        return start if outcome.objective is None else read_solution(model)


def search(instance: Instance, run: Run) -> None:
    search_with(instance, run, Recombiner(instance))
