"""Lower bounds and proofs of infeasibility that need no solver."""

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.verdict import exceeds
from hubroute.core.wording import number
from hubroute.instances.fields.distance import shortest_paths
from hubroute.instances.uphlap.checker import flow_name
from hubroute.instances.uphlap.graph import Graphs, arc_prices, graphs_of, leg_prices
from hubroute.instances.uphlap.instance import Instance

_CUBIC_UP_TO_NODES = 450
# The array cells that a quick test may read, which is about half a second's work.
_MOST_CELLS = 10**8
_MOST_NAMED = 3


def usable_hubs(instance: Instance) -> Ints:
    return np.array([*instance.existing, *instance.forced, *instance.optional], dtype=np.int64)


def least_hub_cost(instance: Instance) -> float:
    """Return the least that the open hubs can cost, without cost terms."""
    cost = instance.site_costs
    cheapest = np.sort(cost[list(instance.optional)])[: instance.fewest_new - len(instance.forced)]
    return float(cost[[*instance.existing, *instance.forced]].sum() + cheapest.sum())


def _direct_times(graphs: Graphs) -> Floats:
    """Return the time of each flow's direct trip, or ``inf`` if it may not make one."""
    if graphs.instance.min_hub_touches:
        return np.full(len(graphs.volume), np.inf)
    return leg_prices(graphs.instance, graphs.origin, graphs.destination)[2]


def _in_doubt(graphs: Graphs, flows: Ints, hubs: Ints, out: Floats, back: Floats) -> Ints:
    """Return those of the flows that no single hub is seen to carry in time."""
    depots, cells = len(graphs.depots), 0
    for slot, hub in enumerate(hubs):
        time = out[graphs.leave[flows], slot] + back[slot, graphs.arrive[flows] - depots]
        flows = flows[time + graphs.delay[graphs.product[flows], hub] > graphs.allowed[flows]]
        if not len(flows) or (cells := cells + 5 * len(flows)) > _MOST_CELLS:
            break
    return flows


def _earliest(instance: Instance, out: Floats, trunk: Floats, delay: Floats) -> Floats:
    """Return the earliest departure from each hub, within the limits on touches and on new hubs."""
    sure = len(instance.existing) + len(instance.forced)
    touches = min(instance.max_hub_touches, len(delay))
    free = min(instance.most_new - len(instance.forced), touches)
    # Row n holds the ways that have used n optional candidates.
    leaving = np.full((free + 1, len(delay)), np.inf)
    arriving = leaving.copy()
    arriving[0] = out
    for touch in range(1, touches + 1):
        before = leaving.copy()
        leaving[:, :sure] = np.minimum(leaving[:, :sure], (arriving + delay)[:, :sure])
        leaving[1:, sure:] = np.minimum(leaving[1:, sure:], (arriving + delay)[:-1, sure:])
        if touch == touches or np.array_equal(before, leaving):
            break
        arriving = np.array([(row[:, None] + trunk).min(axis=0) for row in leaving])
    earliest: Floats = leaving.min(axis=0)
    return earliest


def _late_flows(instance: Instance, flows: Ints) -> dict[int, float]:
    """Return those of the flows that no choice of hubs can carry in time, each with its fastest time."""
    graphs, hubs = graphs_of(instance), usable_hubs(instance)
    if not len(hubs):
        return dict.fromkeys(flows.tolist(), np.inf)
    out, back = arc_prices(instance, graphs.depots, hubs)[2], arc_prices(instance, hubs, graphs.depots)[2]
    if not len(flows := _in_doubt(graphs, flows, hubs, out, back)):
        return {}
    trunk, late = arc_prices(instance, hubs, hubs)[2], {}
    each = 10**4 + len(hubs) ** 2 * min(instance.max_hub_touches, 5) * min(instance.most_new + 1, 5)
    earliest: dict[tuple[int, int], Floats] = {}
    for k in flows[: _MOST_CELLS // 2000].tolist():
        start = graphs.leave[k], graphs.product[k]
        if start not in earliest:
            if len(earliest) * each > _MOST_CELLS:
                break
            earliest[start] = _earliest(instance, out[start[0]], trunk, graphs.delay[start[1], hubs])
        fastest = (earliest[start] + back[:, graphs.arrive[k] - len(graphs.depots)]).min()
        if fastest > graphs.allowed[k]:
            late[k] = float(fastest + graphs.depot_time[k])
    return late


def _why_late(instance: Instance, row: int, fastest: float) -> str:
    flow = instance.flows[row]
    if fastest == np.inf and not any(
        instance.nodes[hub].handles(flow.product) for hub in usable_hubs(instance)
    ):
        return f"{flow_name(instance, row)} has no path: no hub that may open handles its product."
    if fastest == np.inf:
        touches = f"{instance.min_hub_touches} to {instance.max_hub_touches}"
        return f"{flow_name(instance, row)} has no path: no roads join its ends through {touches} hubs."
    return (
        f"{flow_name(instance, row)} cannot meet its max_time of {number(flow.max_time)}: "
        f"its fastest possible time is {number(fastest)}."
    )


def _oversized(instance: Instance, flows: Ints) -> dict[int, str]:
    """Say which of the flows that need a hub are too large for every hub that handles their product."""
    graphs, hubs = graphs_of(instance), usable_hubs(instance)
    room = np.where(np.isfinite(graphs.delay[:, hubs]), instance.capacities[hubs], -np.inf)
    largest = room.max(axis=1, initial=-np.inf)[graphs.product]
    return {
        k: f"{flow_name(instance, k)} has a volume of {number(graphs.volume[k])}, and the largest hub that "
        f"could take it has a capacity of {number(largest[k])}. Split the flow into several rows."
        for k in flows[(graphs.volume > largest)[flows] & (largest[flows] >= 0)].tolist()
        if exceeds(graphs.volume[k], largest[k])
    }


def _total_capacity(instance: Instance) -> float:
    """Return the most that the open hubs can sort together."""
    largest = np.sort(instance.capacities[list(instance.optional)])[::-1]
    sure = instance.capacities[[*instance.existing, *instance.forced]]
    return float(sure.sum() + largest[: instance.most_new - len(instance.forced)].sum())


def _why_not_carried(instance: Instance) -> str | None:
    graphs = graphs_of(instance)
    flows = np.flatnonzero((direct := _direct_times(graphs)) > graphs.allowed)
    late, oversized = _late_flows(instance, flows), _oversized(instance, flows)
    stranded = sorted(late.keys() | oversized.keys())
    reasons = [
        _why_late(instance, k, min(late[k], direct[k] + graphs.depot_time[k])) if k in late else oversized[k]
        for k in stranded[:_MOST_NAMED]
    ]
    if len(stranded) > _MOST_NAMED:
        reasons.append(f"At least {len(stranded) - _MOST_NAMED:,} more flow(s) cannot be carried either.")
    needed, room = max(1, instance.min_hub_touches) * graphs.volume[flows].sum(), _total_capacity(instance)
    if not reasons and exceeds(needed, room):
        return f"The hubs can sort at most {room:,.10g}; the flows need {needed:,.10g}."
    return " ".join(reasons) or None


def why_infeasible(instance: Instance) -> str | None:
    wanted, allowed, forced = instance.fewest_new, len(instance.candidate_hubs), len(instance.forced)
    if allowed < wanted:
        return f"new_hubs is {wanted}, but only {allowed} candidates may open."
    if forced > wanted:
        return f"{forced} candidates are forced open, but new_hubs is {wanted}."
    if (left := forced + len(instance.optional)) < wanted:
        return f"new_hubs is {wanted}, but the side rules let only {left} candidates open."
    return _why_not_carried(instance)


def _rates(instance: Instance, prices: tuple[Floats, Floats, Floats]) -> tuple[Floats, Floats]:
    """Return a fixed and a unit cost that arcs cost at least. Whole trucks are at best full."""
    fixed, unit, _ = prices
    if instance.truck and instance.truck.whole:
        return np.zeros(fixed.shape), fixed / instance.truck.capacity
    return fixed, unit


def _least_unit_costs(instance: Instance, graphs: Graphs) -> Floats:
    """Bound each flow's transport cost for a unit, whatever the hubs, by a shortest path."""
    if instance.size <= _CUBIC_UP_TO_NODES:
        nodes = np.arange(instance.size)
        unit = _rates(instance, arc_prices(instance, nodes, nodes))[1]
        unit[np.ix_(~instance.sites, ~instance.sites)] = np.inf
        return shortest_paths(unit)[graphs.origin, graphs.destination]
    if isinstance(instance.distance, str) and instance.truck and instance.unit_arc_cost is None:
        direct = instance.matrix[graphs.origin, graphs.destination]
        return direct * instance.truck.cost_per_distance / instance.truck.capacity
    return np.zeros(len(graphs.volume))


def simple_bound(instance: Instance) -> float:
    """Add up the cheapest hubs, each depot's cheapest arc out and in, and each flow's cheapest way."""
    graphs, hubs = graphs_of(instance), usable_hubs(instance)
    bound = least_hub_cost(instance) + graphs.depot_handling
    if not instance.flows or not len(hubs):
        return bound
    spokes = (graphs.depots, hubs), (hubs, graphs.depots)
    out, back = (_rates(instance, arc_prices(instance, *ends)) for ends in spokes)
    fixed, unit = (np.concatenate([out[part].min(axis=1), back[part].min(axis=0)]) for part in (0, 1))
    handling = np.where(np.isfinite(graphs.delay[:, hubs]), graphs.handling[:, hubs], np.inf).min(axis=1)
    per_unit = np.maximum(unit[graphs.leave] + unit[graphs.arrive], _least_unit_costs(instance, graphs))
    per_unit += handling[graphs.product]
    if not instance.min_hub_touches:
        direct = _rates(instance, leg_prices(instance, graphs.origin, graphs.destination))[1]
        fixed[:], per_unit = 0.0, np.minimum(per_unit, direct)
    if np.isinf(per_unit).any():
        return bound
    return bound + float(
        fixed[np.union1d(graphs.leave, graphs.arrive)].sum() + (graphs.volume * per_unit).sum()
    )
