"""A proof for a few customers: list every route worth driving, and give set partitioning to a MIP solver.

Where many depots are alike and their capacities are tight, the tree needs hundreds of nodes, which a MIP
solver gets through far sooner.
"""

import math

import numpy as np
from pyomo.core import Binary, ConcreteModel

from hubroute.core import Run, check
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.exact import solve_stage
from hubroute.decompose.lrpspd.context import objective_bound
from hubroute.decompose.lrpspd.cuts import links
from hubroute.decompose.lrpspd.network import TYPICAL_COST, Network
from hubroute.decompose.lrpspd.node import Node, columns_of
from hubroute.decompose.lrpspd.pricing import Pricer
from hubroute.decompose.master import Master, explicit_model
from hubroute.decompose.routes import Routes
from hubroute.instances.lrpspd import Instance
from hubroute.models.formulation import chosen
from hubroute.models.solvers.matrix import StoppedError

_MOST_ROUTES, _MOST_COLUMNS = 30_000, 4_000
_EFFORT, _MOST_LABELS = 10**8, 50_000


def _master(network: Network, run: Run) -> Master:
    """Return the solved LP over the cheapest order of every set of stops, for each depot and type."""
    master = Master(network.compiled, run.budget, unit=network.unit, widths=100 * TYPICAL_COST * network.unit)
    master.add_rows(links(network, np.argwhere(network.visits(network.possible))))
    node = Node(
        network.floor, network.possible, network.required, master.rows, master.duals, columns_of(master)
    )
    pricer, listed = Pricer(network, lambda: None), list[Routes]()
    pricer.set_duals(node, master, node.duals)
    for subproblem in pricer.subproblems:
        if run.done or sum(len(routes) for routes in listed) > _MOST_ROUTES:
            raise UnsolvedError
        pricer.arcs_within(subproblem, run.objective - network.floor + network.unit, _EFFORT)
        listed.append(pricer.enumerate(_EFFORT, _MOST_LABELS))
    pricer.add_routes(master, Routes.stacked(listed))
    master.solve()
    return master


def partition_all_routes(instance: Instance, run: Run) -> None:
    """Improve on the run's best solution or prove it optimal, if the routes are few enough to list."""
    network, known = Network(instance, run.objective), run.objective
    try:
        with run.stage("list routes"):
            master = _master(network, run)
    except (UnsolvedError, StoppedError):
        return
    # Reduced costs rule out the routes of every solution that costs more than the known one.
    costs = master.column_reduced_costs()
    gap = known - master.bound() - network.customers * costs.min(initial=0.0)
    master.keep_columns(costs < gap + 0.01 * network.unit)
    if len(master.weights) > _MOST_COLUMNS:
        return

    def offer(solved: ConcreteModel) -> None:
        solution = network.solution(
            columns_of(master)[np.array(chosen(solved.generated.use), dtype=np.int64)]
        )
        if check(instance, solution).feasible:
            run.offer(solution)

    def report(bound: float) -> None:
        if math.isfinite(bound):
            run.raise_bound(min(known, objective_bound(network, (bound - 1e-3) * network.unit)))

    model = explicit_model(master)
    model.cost.expr, model.generated.use.domain = model.cost.expr / network.unit, Binary
    solve_stage(run, "route model", model, gap=1e-7, on_solution=offer, on_bound=report)
