"""The initial solution of Real et al. (2021, section 3.1): p-median, tours, routing flow problem."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations, permutations
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from pyomo.core import Binary, ConcreteModel, Objective, Set, Var, quicksum

from hubroute.core import Run
from hubroute.decompose.exact import solve_stage
from hubroute.decompose.hndp.capacity import check_capacity
from hubroute.decompose.hndp.subproblems import activate_hubs, valid_services
from hubroute.decompose.isolation import isolated
from hubroute.heuristics.hndp.paper.tours import shortest_tour, split_tour
from hubroute.heuristics.hndp.reporting import has_time_to_report
from hubroute.heuristics.hndp.starts import offer_bare_hubs
from hubroute.instances.hndp import Instance, Route, Solution
from hubroute.instances.hndp.design import arcs_of, as_solution, cycle_length, from_lowest, services_of
from hubroute.models import read_solution
from hubroute.models.formulation import Hooks, attach, chosen, require_memory
from hubroute.models.graphs import follow, weakly_tied_sets
from hubroute.models.hndp.network import FAMILIES
from hubroute.models.hndp.tight import cycle_model, load_cycles, read_cycles
from hubroute.models.rows import row

Clusters = Annotated[int, Field(ge=1)] | None

_ISOLATE_ABOVE_NODES = 60
_RFP_GAP = 1e-3


def p_median_model(instance: Instance, clusters: int) -> ConcreteModel:
    """Choose centres: ``allocate[i, k]`` puts node i within a round trip of centre k, at the least distance.

    Nodes without flows are left out unless they are centres. Centres are hub candidates, if there are any.
    """
    require_memory(12.0 * instance.size**2, instance)
    round_trips, active = instance.matrix + instance.matrix.T, instance.throughput > 0
    candidates = instance.side_rules.may_open
    allowed = (round_trips <= instance.reach) & (candidates if candidates.any() else True)
    allowed &= active[:, None] | np.eye(instance.size, dtype=bool)
    m = ConcreteModel("p-median")
    m.centres = Set(initialize=np.flatnonzero(allowed.diagonal()).tolist())
    m.spokes = Set(initialize=[(i, k) for i, k in np.argwhere(allowed).tolist()], dimen=2)
    m.allocate = Var(m.spokes, domain=Binary)
    m.cost = Objective(expr=quicksum(round_trips[spoke] / 2 * m.allocate[spoke] for spoke in m.spokes))

    @m.Constraint()
    def centre_count(m: Any) -> Any:
        return row(quicksum(m.allocate[k, k] for k in m.centres) == clusters)

    @m.Constraint(np.flatnonzero(active).tolist())
    def one_centre(m: Any, i: int) -> Any:
        return row(quicksum(m.allocate[i, k] for k in m.centres if allowed[i, k]) == 1)

    @m.Constraint(m.spokes)
    def only_to_centres(m: Any, i: int, k: int) -> Any:
        return row(i == k or m.allocate[i, k] <= m.allocate[k, k])

    return m


def _subtours(m: ConcreteModel, _: Instance) -> Iterator[Any]:
    root, *others = m.nodes
    support = {arc: drive.value for arc, drive in m.drive.items() if drive.value > 1e-6}
    for inside in weakly_tied_sets(support, root, dict.fromkeys(others, 1.0)):
        yield quicksum(m.drive[arc] for arc in permutations(inside, 2) if arc in m.drive) <= len(inside) - 1


def tour_model(instance: Instance, stops: Iterable[str]) -> ConcreteModel:
    """Find the shortest cycle through ``stops``. ``drive[k, m]`` picks its arcs; subtour rows are lazy."""
    m, nodes = ConcreteModel("tour"), []
    for stop in dict.fromkeys(stops):
        instance.require_node(stop, ("stops",))
        nodes.append(instance.index[stop])
    m.nodes = Set(initialize=nodes)
    m.arcs = Set(initialize=[arc for arc in permutations(nodes, 2) if instance.matrix[arc] < np.inf], dimen=2)
    m.drive = Var(m.arcs, domain=Binary)
    m.cost = Objective(expr=quicksum(float(instance.matrix[arc]) * m.drive[arc] for arc in m.arcs))

    @m.Constraint(m.nodes)
    def left_once(m: Any, k: int) -> Any:
        return row(quicksum(m.drive[k, h] for h in m.nodes if (k, h) in m.arcs) == 1)

    @m.Constraint(m.nodes)
    def entered_once(m: Any, h: int) -> Any:
        return row(quicksum(m.drive[k, h] for k in m.nodes if (k, h) in m.arcs) == 1)

    return attach(m, Hooks(instance, _load_tour, _read_tour, lazy=_subtours))


def _load_tour(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    for service in services_of(instance, solution.routes):
        if set(service.stops) == set(m.nodes):
            for arc in arcs_of(service.stops):
                m.drive[arc].value = 1
            return
    raise KeyError("a route through exactly these stops")


def _read_tour(m: ConcreteModel, instance: Instance) -> tuple[str, ...]:
    first = m.nodes.first()
    return tuple(instance.ids[stop] for stop in follow(dict(chosen(m.drive)), first, first))


def rfp_model(instance: Instance, routes: Iterable[Route]) -> ConcreteModel:
    """Build (23)–(31): how often to drive each route's cycle, with which types, and which hubs to open.

    ``run[c, t]`` is q, whole and within the fleet. Flows are aggregated by origin, which changes no optimum.
    """
    return _rfp(instance, [service.stops for service in valid_services(instance, routes)])


def _rfp(instance: Instance, tours: Sequence[tuple[int, ...]]) -> ConcreteModel:
    cycles = list(dict.fromkeys(map(from_lowest, tours)))
    require_memory(22.0 * instance.size * sum(map(len, cycles)), instance)
    m, largest = cycle_model(instance, cycles), max(instance.vehicles, key=lambda vehicle: vehicle.capacity)
    # Freight counts in largest vehicles, so it pays what one of those costs for each unit of distance.
    rates = [
        largest.fixed_cost / length + largest.cost_per_distance if length else 0.0
        for length in (cycle_length(instance.matrix, cycle) for cycle in cycles)
    ]
    distance = instance.matrix.tolist()
    m.cost.expr += quicksum(
        rates[c] * distance[k][h] * freight for (_, c, k, h), freight in m.carry.items()
    )  # (23)
    return attach(m, Hooks(instance, load_cycles, read_cycles, families=FAMILIES))


def _cluster_tour(instance: Instance, run: Run, nodes: list[int]) -> Sequence[int]:
    if len(nodes) > 3:
        model = tour_model(instance, [instance.ids[node] for node in nodes])
        if solve_stage(run.part(0.1), "tour", model).objective is not None:
            return [instance.index[stop] for stop in read_solution(model)]
    return shortest_tour(instance.matrix, nodes)


def _tours(instance: Instance, run: Run, clusters: int) -> list[tuple[int, ...]]:
    """Return a tour of each cluster, split where it is too long, and a shuttle for each pair of centres."""
    model, members, tours = p_median_model(instance, clusters), defaultdict[int, list[int]](list), []
    if solve_stage(run.part(0.3), f"p-median, p = {clusters}", model).objective is None:
        return []
    for node, centre in chosen(model.allocate):
        members[centre] += [node] if node != centre else []
    for centre, own in members.items():
        tours += split_tour(instance.matrix, _cluster_tour(instance, run, [centre, *own]), instance.reach)
    return tours + [
        pair for pair in combinations(members, 2) if cycle_length(instance.matrix, pair) <= instance.reach
    ]


def _routed(instance: Instance, run: Run, clusters: int) -> Solution | None:
    if not (tours := _tours(instance, run, clusters)) or run.done:
        return None
    model = _rfp(instance, tours)
    found = solve_stage(run.part(0.6), "RFP", model, gap=_RFP_GAP).objective is not None
    return read_solution(model) if found else None


def _with_cheapest_hubs(instance: Instance, run: Run, solution: Solution) -> None:
    """Offer the same routes with the hubs that the CVP and the HAP find for them."""
    services, hubs = services_of(instance, solution.routes), [instance.index[hub] for hub in solution.hubs]
    with run.stage("CVP"):
        routing = check_capacity(instance, services, hubs, True, run.budget)
    if routing and not routing.overflow(instance, services):
        with run.stage("HAP"):
            shipments, opened = activate_hubs(instance, run, services, routing)
        if instance.side_rules.allows_sites(opened):
            run.offer(as_solution(instance, services, shipments, opened))


def _chain(clusters: int | None, whole: bool, instance: Instance, run: Run) -> None:
    """Try each number of clusters, the likeliest first: until one works, or all with the ``whole`` chain."""
    likeliest = math.sqrt(instance.size) / 2
    counts = sorted(range(1, min(instance.size, round(4 * likeliest)) + 1), key=lambda p: abs(p - likeliest))
    for count in [clusters] if clusters else counts:
        if not run.done and (solution := _routed(instance, run, count)):
            run.offer(solution)
            if not whole:
                return
            _with_cheapest_hubs(instance, run, solution)


def run_chain(instance: Instance, run: Run, clusters: int | None, *, whole: bool) -> None:
    work = partial(_chain, clusters, whole)
    if not instance.throughput.any():
        offer_bare_hubs(instance, run)
    elif not has_time_to_report(instance, run, 3):
        return
    elif instance.size > _ISOLATE_ABOVE_NODES:
        isolated(work, instance, run)
    else:
        work(instance, run)


def p_median(instance: Instance, run: Run) -> None:
    """The paper's construction, with the first number of clusters that gives a solution."""
    run_chain(instance, run, None, whole=False)
