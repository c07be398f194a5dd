"""The path model. De Best (2023) gives no model of the whole problem; numbers are those of its Appendix A."""

from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, NonNegativeIntegers, Objective, Set, UnitInterval, Var, quicksum

from hubroute.core.arrays import Bools
from hubroute.instances.uphlap import Instance, Solution
from hubroute.instances.uphlap.checker import Traffic
from hubroute.instances.uphlap.graph import Choice, arc_prices, graphs_of
from hubroute.instances.uphlap.lanes import ParcelNetwork
from hubroute.models.decisions import Families
from hubroute.models.formulation import Hooks, attach, chosen, require_memory
from hubroute.models.rows import row
from hubroute.models.uphlap.paths import Path, Paths
from hubroute.models.uphlap.trucks import add_capacities, add_depot_cut_sets, most_trucks, trucks_needed

# A leg is an entry of a linking row, and brings its share of a variable and of rows.
_NONZEROS_PER_LEG = 5.0

# The tight relaxation is nearly always integral, and presolve takes many times longer than solving it.
_NO_PRESOLVE: dict[str, dict[str, Any]] = {"highs": {"presolve": "off"}, "scip": {"presolving/maxrounds": 0}}

_FAMILIES = Families(open=lambda m, hub: m.open[hub] if hub in m.candidates else 0)


def _all_paths(instance: Instance) -> Paths:
    return Paths(instance, instance.forced + instance.optional)


def nonzeros(instance: Instance) -> float:
    return _NONZEROS_PER_LEG * _all_paths(instance).estimate_legs()


def _columns(instance: Instance) -> list[list[Path]]:
    require_memory(nonzeros(instance), instance)
    return list(map(_all_paths(instance).of, range(len(instance.flows))))


def paper_model(instance: Instance, *, presolve: bool = False) -> ConcreteModel:
    """Build (1)–(7) with the problem's own costs and paths: one linking row for each path and arc.

    ``route[k, p]`` is X, the share of flow k on the path ``model.paths[k][p].stops``. ``use[i, j]`` is Z,
    extended to every arc, and ``open[h]`` opens a candidate. Nodes and flows are numbered from 0.
    ``presolve`` makes ``route`` continuous. Further rows could then split a flow.
    """
    instance.refuse_parcels("The paper model", "--formulation tight")
    m = _core(instance, _columns(instance), instance.candidate_hubs, binary=not presolve)
    legs = [(k, p, *arc) for k, p in m.routes for arc in pairwise(m.paths[k][p].stops)]

    @m.Constraint(legs)
    def path_needs_arc(m: Any, k: int, p: int, i: int, j: int) -> Any:  # (4), (5)
        return m.route[k, p] <= m.use[i, j]

    return attach(m, Hooks(instance, _load, _read, families=_FAMILIES))


def tight_model(instance: Instance, *, presolve: bool = False) -> ConcreteModel:
    """Build the model with strong linking: all of a flow's paths over an arc, or a candidate, share one row.

    The variables are those of ``paper_model``. With whole trucks, ``use[i, j]`` is their number.
    """
    parcels = bool(instance.parcel_fields)
    m = _core(instance, _columns(instance), instance.candidate_hubs, binary=parcels or not presolve)
    _link_arcs(m, instance)
    if parcels:
        add_capacities(m, instance)
        add_depot_cut_sets(m, instance)
    through = _group(m, lambda stops: [(hub,) for hub in stops if hub in m.candidates])

    @m.Constraint(list(through))
    def flow_needs_hub(m: Any, k: int, hub: int) -> Any:
        return quicksum(m.route[k, p] for p in through[k, hub]) <= m.open[hub]

    return attach(
        m, Hooks(instance, _load, _read, families=_FAMILIES, options={} if parcels else _NO_PRESOLVE)
    )


def parcel_master(instance: Instance, candidates: Choice) -> ConcreteModel:
    """Build ``tight_model`` on some candidates, without the rows for single flows: those are separated.

    A direct lane that only one flow could use has no ``use``, for its trucks are in the cost of that path.
    """
    paths = list(map(Paths(instance, candidates).of, range(len(instance.flows))))
    network, private = ParcelNetwork(graphs_of(instance)), set()
    direct, trucks = network.direct, trucks_needed(instance)
    for k in np.flatnonzero((np.bincount(direct.lane)[direct.lane] == 1) & (direct.cost < np.inf)).tolist():
        stops, cost = paths[k].pop()
        paths[k].append(Path(stops, cost + float(direct.price[direct.lane[k]] * trucks[k])))
        private.add(stops)
    m = _core(instance, paths, candidates, binary=True, private=private)
    add_capacities(m, instance)
    return attach(m, Hooks(instance, _load, _read, families=_FAMILIES))


def choice_model(instance: Instance, choice: Choice, paths: Paths, needed: Bools) -> ConcreteModel:
    """Build the tight model for given new hubs, with the ``needed`` arcs of their graph fixed in use."""
    graphs = graphs_of(instance)
    sure = {graphs.ends(choice, *cell) for cell in np.argwhere(needed).tolist()}
    m = _core(instance, [_undominated(paths.of(k), sure) for k in range(len(instance.flows))], choice, sure)
    _link_arcs(m, instance, sure)
    for arc in sure:
        m.use[arc].setlb(1)
    return attach(m, Hooks(instance, _load, _read, families=_FAMILIES))


def _undominated(paths: list[Path], sure: set[tuple[int, int]]) -> list[Path]:
    """Leave out the paths that cost more than one whose arcs are paid for anyway."""
    paid = min((path.cost for path in paths if sure.issuperset(pairwise(path.stops))), default=np.inf)
    return [path for path in paths if path.cost <= paid]


def _group(m: ConcreteModel, keys: Any) -> dict[tuple[int, ...], list[int]]:
    """Map each flow, followed by each of the ``keys`` of a path's stops, to the paths that have that key."""
    groups = defaultdict(list)
    for k, paths in enumerate(m.paths):
        for p, path in enumerate(paths):
            for key in keys(path.stops):
                groups[k, *key].append(p)
    return groups


def _link_arcs(m: ConcreteModel, instance: Instance, sure: Container[tuple[int, ...]] = ()) -> None:
    over, trucks = _group(m, pairwise), trucks_needed(instance).tolist()

    @m.Constraint([key for key in over if key[1:] not in sure and trucks[key[0]]])
    def flow_needs_arc(m: Any, k: int, i: int, j: int) -> Any:
        return quicksum(trucks[k] * m.route[k, p] for p in over[k, i, j]) <= m.use[i, j]


def _core(
    instance: Instance,
    paths: list[list[Path]],
    candidates: Sequence[int],
    sure: Iterable[tuple[int, int]] = (),
    *,
    binary: bool = False,
    private: Collection[tuple[int, ...]] = (),
) -> ConcreteModel:
    graphs = graphs_of(instance)
    m = ConcreteModel("uphlap")
    m.paths = paths
    m.flows = Set(initialize=range(len(paths)))
    m.routes = Set(initialize=[(k, p) for k in m.flows for p in range(len(paths[k]))], dimen=2)
    most = dict.fromkeys(sure, 1) | most_trucks(instance, paths)
    m.arcs = Set(initialize=sorted(most.keys() - private), dimen=2)
    m.candidates = Set(initialize=candidates)
    m.route = Var(m.routes, domain=Binary if binary else UnitInterval)  # (7)
    counted = NonNegativeIntegers if instance.whole_trucks else Binary
    m.use = Var(m.arcs, domain=counted, bounds=lambda _, i, j: (0, most[i, j]))  # (6)
    m.open = Var(m.candidates, domain=Binary, bounds=lambda _, hub: (int(instance.must_open[hub]), 1))

    nodes = np.unique(np.array(list(m.arcs), dtype=np.int64))
    fixed, place = arc_prices(instance, nodes, nodes)[0], {node: i for i, node in enumerate(nodes.tolist())}
    m.cost = Objective(  # (1)
        expr=graphs.depot_handling
        + float(graphs.hub_cost[list(instance.existing)].sum())
        + quicksum(instance.nodes[hub].fixed_cost * m.open[hub] for hub in m.candidates)
        + quicksum(float(fixed[place[i], place[j]]) * m.use[i, j] for i, j in m.arcs)
        + quicksum(paths[k][p].cost * m.route[k, p] for k, p in m.routes)
    )

    @m.Constraint(m.flows)
    def one_path(m: Any, k: int) -> Any:  # (2)
        return row(quicksum(m.route[k, p] for p in range(len(paths[k]))) == 1)

    @m.Constraint()
    def hub_count(m: Any) -> Any:
        return row(instance.new_hubs is None or quicksum(m.open.values()) == instance.new_hubs)

    @m.Constraint([(*arc, end) for arc in m.arcs for end in arc if end in m.candidates])
    def arc_needs_hub(m: Any, i: int, j: int, hub: int) -> Any:
        return m.use[i, j] <= most[i, j] * m.open[hub]

    return m


def _load(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    for hub in solution.new_hubs:
        m.open[instance.index[hub]].value = 1
    for arc, used in Traffic(instance, solution.paths).arcs.items():
        if arc in m.use:
            m.use[arc].value = 1 if used.trucks is None else used.trucks
    for k, path in enumerate(solution.paths):
        stops = tuple(instance.index[stop] for stop in path)
        m.route[k, {column.stops: p for p, column in enumerate(m.paths[k])}[stops]].value = 1


def _read(m: ConcreteModel, instance: Instance) -> Solution:
    """Continuous routes may split a flow between open paths. The cheapest is at least as good."""
    used, paths = set(chosen(m.use)), []
    for k, own in enumerate(m.paths):
        shares = [m.route[k, p].value or 0.0 for p in range(len(own))]
        least = 0.5 if instance.parcel_fields else 1e-6
        taken = [path for path, share in zip(own, shares, strict=True) if share > least]
        best = min(taken, key=lambda path: (not used.issuperset(pairwise(path.stops)), path.cost))
        paths.append(tuple(instance.ids[stop] for stop in best.stops))
    return Solution(new_hubs=tuple(instance.ids[hub] for hub in chosen(m.open)), paths=tuple(paths))
