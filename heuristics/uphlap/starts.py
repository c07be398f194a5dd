"""Constructions for ``uphlap``, and the ways to carry a network from one choice of hubs to another."""

from collections.abc import Iterator
from itertools import combinations, islice
from random import Random

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.heuristics.sampling import new_random
from hubroute.heuristics.sites import Sites, SiteSpace, open_search
from hubroute.heuristics.stopping import stop_flag
from hubroute.heuristics.uphlap.choices import Plan, choice_space
from hubroute.heuristics.uphlap.local_search import LocalSearch, routes_of
from hubroute.heuristics.uphlap.parcels.problem import ParcelProblem
from hubroute.heuristics.uphlap.pulse import arcs_and_cost
from hubroute.instances.uphlap import Instance, Solution
from hubroute.instances.uphlap.graph import Choice, Graphs, arc_prices, graphs_of

_MOST_TRIES, _MOST_REPAIRS = 5_000, 10


def plan_of(graphs: Graphs, solution: Solution) -> Plan:
    choice, routes = graphs.routes(solution)
    return Plan.of(choice, *arcs_and_cost(graphs.graph(choice), routes))


def solution_of(graphs: Graphs, plan: Plan) -> Solution:
    return graphs.solution(plan.choice, routes_of(graphs, plan))


def slot_map(graphs: Graphs, old: Choice, new: Choice, *, inherit: bool = False) -> Ints:
    """Return the new slot of each old one, or −1. Hubs that come may ``inherit`` from those that go."""
    slots = {hub: slot for slot, hub in enumerate(graphs.hubs(new).tolist())}
    if inherit:
        slots |= zip(
            (hub for hub in old if hub not in new),
            [slots[hub] for hub in new if hub not in old],
            strict=False,
        )
    return np.array([slots.get(hub, -1) for hub in graphs.hubs(old).tolist()], dtype=np.int64)


def carried_over(graphs: Graphs, arcs: Bools, slots: Ints, choice: Choice) -> Bools:
    """Move arcs to the graph of another ``choice``, by a ``slot_map``."""
    moved, spokes, kept = (
        no_arcs(graphs, choice),
        np.arange(2 * len(graphs.depots)),
        (slots >= 0).nonzero()[0],
    )
    old_rows, new_rows = (np.concatenate([spokes, len(spokes) + trunks]) for trunks in (kept, slots[kept]))
    moved[np.ix_(new_rows, slots[kept])] = arcs[np.ix_(old_rows, kept)]
    return moved


def no_arcs(graphs: Graphs, choice: Choice) -> Bools:
    hubs = len(graphs.instance.existing) + len(choice)
    return np.zeros((2 * len(graphs.depots) + hubs, hubs), dtype=bool)


def begin_from(local: LocalSearch, graphs: Graphs, plan: Plan | None, *, inherit: bool = False) -> bool:
    """Start a local search from any choice's plan, or from nothing. Return whether its choice is feasible."""
    if plan is None:
        return local.begin(no_arcs(graphs, local.choice))
    slots = slot_map(graphs, plan.choice, local.choice, inherit=inherit)
    fresh = tuple(slot for slot in range(local.graph.time.shape[1]) if slot not in slots)
    return local.begin(carried_over(graphs, plan.arcs(), slots, local.choice), fresh)


def _spoke_costs(graphs: Graphs, hubs: Ints) -> Floats:
    """Return what it would cost each row of spokes to send all its volume to or from each hub."""
    volume = np.bincount(
        np.concatenate([graphs.leave, graphs.arrive]), np.tile(graphs.volume, 2), 2 * len(graphs.depots)
    )
    out, back = (
        arc_prices(graphs.instance, graphs.depots, hubs),
        arc_prices(graphs.instance, hubs, graphs.depots),
    )
    costs: Floats = np.vstack([out[0], back[0].T]) + np.vstack([out[1], back[1].T]) * (
        volume[:, None] + 1e-12
    )
    return np.minimum(costs, 1e30)


def by_promise(graphs: Graphs, given: Choice) -> list[int]:
    """Sort the other optional candidates by how much they would shorten the spokes, less their cost."""
    others = np.array([hub for hub in graphs.instance.optional if hub not in given], dtype=np.int64)
    now = _spoke_costs(graphs, graphs.hubs(given)).min(axis=1, initial=1e30)
    then = np.minimum(_spoke_costs(graphs, others), now[:, None]).sum(axis=0) + graphs.hub_cost[others]
    order: list[int] = others[np.argsort(then, kind="stable")].tolist()
    return order


def joined(choice: Choice, *hubs: int) -> Choice:
    return tuple(sorted((*choice, *hubs)))


def promising_choices(graphs: Graphs, space: SiteSpace, seed: int) -> Iterator[Choice]:
    """Yield allowed choices, those of the most promising candidates first. Forbidden ones are repaired."""
    instance, rng, seen = graphs.instance, Random(seed), set[Sites]()
    picks = combinations(by_promise(graphs, instance.forced), instance.fewest_new - len(instance.forced))
    for number, hubs in enumerate(islice(picks, _MOST_TRIES)):
        wanted = frozenset((*instance.forced, *hubs))
        repairing = instance.fewest_new > 1 and number < _MOST_REPAIRS
        sites = wanted if space.allows(wanted) else space.repair(wanted, rng) if repairing else None
        if sites is not None and sites not in seen:
            seen.add(sites)
            yield tuple(sorted(sites))


def greedy(instance: Instance, run: Run) -> Solution | None:
    """Open the most promising candidates that can carry the flows, and improve the arcs by single moves."""
    if instance.parcel_fields:
        with open_search(ParcelProblem(instance), run) as first:
            first.begin()
        return None
    graphs = graphs_of(instance)
    with stop_flag(lambda: run.done) as stop:
        for choice in promising_choices(graphs, choice_space(instance), run.seed):
            local = LocalSearch(graphs, choice, new_random(run.seed), stop)
            if begin_from(local, graphs, None):
                return solution_of(graphs, local.plan())
            if run.done:
                break
    return None
