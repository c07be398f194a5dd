"""Lower bounds and proofs of infeasibility that need no solver."""

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.wording import number
from hubroute.instances.mmlrp.instance import Instance
from hubroute.instances.mmlrp.reach import Reach, reach_of, share_a_row
from hubroute.instances.mmlrp.tariff import unit_rate

_MOST_PRODUCTS = 4 * 10**9
_MOST_ROUNDS = 5
_MOST_NAMED = 10


def _names(instance: Instance, nodes: list[int]) -> str:
    shown = ", ".join(repr(instance.label(instance.ids[node])) for node in nodes[:_MOST_NAMED])
    return shown if len(nodes) <= _MOST_NAMED else f"{shown} and {len(nodes) - _MOST_NAMED} more"


def _why_no_hubs(instance: Instance, reach: Reach) -> str | None:
    forced = reach.forced
    for k, m in np.argwhere(forced[:, None] & forced & ~reach.compatible)[:1]:
        length = max(instance.matrix[k, m], instance.matrix[m, k])
        apart = "lack a direct road" if length == np.inf else f"are {number(length)} apart"
        return (
            f"The hubs {_names(instance, [k, m])} are forced open, but {apart}; "
            f"the line-haul limit is {number(instance.linehaul_limit)}."
        )
    return None if reach.candidates.any() else "Every node that could be a hub is closed."


def _why_stranded(instance: Instance, reach: Reach) -> str | None:
    stranded = np.flatnonzero(~reach.extended.any(axis=0)).tolist()
    if not stranded:
        return None
    way = reach.ways[reach.candidates, stranded[0]].min()
    nearest = (
        "" if way == np.inf else f" The shortest way to {_names(instance, stranded[:1])} is {number(way)}."
    )
    return (
        f"No hub can reach {_names(instance, stranded)} within the extended limit of "
        f"{number(instance.extended_limit)}.{nearest}"
    )


def _why_too_far_apart(instance: Instance, reach: Reach) -> str | None:
    """Drop each hub beside which some city could not be served. If none is left, name such cities."""
    hardest = np.argsort(reach.extended.sum(axis=0), kind="stable")[: _MOST_PRODUCTS // instance.size**2]
    viable, culprits = np.flatnonzero(reach.candidates), []
    for _ in range(_MOST_ROUNDS):
        serves = reach.extended[np.ix_(viable, hardest)]
        unserved = ~share_a_row(reach.compatible[np.ix_(viable, viable)], serves)
        if not unserved.any():
            return None
        viable = viable[~unserved.any(axis=1)]
        while unserved.any():
            worst = int(np.argmax(unserved.sum(axis=0)))
            culprits.append(int(hardest[worst]))
            unserved = unserved[~unserved[:, worst]]
        if not len(viable):
            first, *others = dict.fromkeys(culprits)
            beside = f" as well as {_names(instance, others)}" if others else ""
            return (
                f"No hubs can reach {_names(instance, [first])}{beside} within the extended limit of "
                f"{number(instance.extended_limit)}, and lie within the line-haul limit of "
                f"{number(instance.linehaul_limit)} of each other."
            )
    return None


def why_infeasible(instance: Instance) -> str | None:
    reach = reach_of(instance)
    reason = (
        _why_no_hubs(instance, reach) or _why_stranded(instance, reach) or _why_too_far_apart(instance, reach)
    )
    return (
        f"{reason} This counts only what the side rules allow." if reason and instance.has_rules else reason
    )


def carrying_costs(instance: Instance) -> Floats:
    """Return a share of its route's fleet for each stop: the larger load is at least the mean of the two."""
    return unit_rate(instance) * (instance.outgoing + instance.incoming) / 2


def separation_costs(instance: Instance) -> Floats:
    """Return, for each node, a cost of its flows to and from nodes with which it shares no regular hub.

    Such a flow takes a line-haul, or is late at one end. It is counted at both of its ends, and a node's
    sum is never above its own late penalty.
    """
    if instance.size**3 > _MOST_PRODUCTS:
        return np.zeros(instance.size)
    regular = reach_of(instance).regular
    apart = np.where(share_a_row(regular, regular), 0.0, instance.volumes)
    rate = min(instance.linehaul_factor * unit_rate(instance), instance.late_penalty)
    return np.asarray(rate * (apart.sum(axis=0) + apart.sum(axis=1)))


def simple_bound(instance: Instance) -> float:
    """Charge each node the cheaper of being a hub and being a stop, with at least one hub."""
    reach, separation = reach_of(instance), separation_costs(instance)
    on_time = reach.regular.sum(axis=0) > reach.regular.diagonal()
    as_stop = carrying_costs(instance) + np.where(on_time, 0.0, instance.lateness - separation)
    as_hub = np.where(reach.candidates, instance.hub_costs, np.inf)
    least = np.where(reach.forced, as_hub, np.minimum(as_hub, as_stop))
    with_routes = least.sum() + (as_hub - least).min() + instance.route_cost
    return float(min(with_routes, as_hub.sum()) + separation.sum() / 2)
