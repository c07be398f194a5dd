"""The flow formulations of Ernst and Krishnamoorthy: all that starts at one node is one commodity."""

from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeReals, Var, quicksum

from hubroute.core.arrays import Floats
from hubroute.instances.fields.distance import shortest_paths
from hubroute.instances.hlp import Instance
from hubroute.instances.hlp.costs import leg_costs
from hubroute.models.formulation import require_memory
from hubroute.models.hlp.location import allocation, finish, location_model, share_at
from hubroute.models.rows import row


def paper_nonzeros(instance: Instance) -> float:
    size, sites = instance.size, float(instance.may_open.sum())
    return size * sites * (6 * sites + (1 if instance.single else 6) * size + 12)


def paper_model(instance: Instance, *, presolve: bool = False) -> ConcreteModel:
    """Build the flow model. ``transfer[i, k, h]`` is Y^i_kh, as a share of all that node i sends.

    The published rows let freight pass through further hubs, which pays where the triangle inequality
    fails or an added row limits a link. So ``one_line_haul`` lets it leave only the hub that collected it.
    ``presolve`` leaves that row out on metric data, and is for a model that gets no further rows.
    """
    require_memory(paper_nonzeros(instance), instance)
    m, haul, sent = location_model(instance), leg_costs(instance, instance.alpha), instance.sent
    origins = np.flatnonzero(sent > 0).tolist()
    shares = {i: {j: v / sent[i] for j, v in enumerate(instance.volumes[i].tolist()) if v} for i in origins}
    onward = {k: [h for h in m.hubs if h != k and haul[k, h] < np.inf] for k in m.hubs}
    inward = {h: [k for k in m.hubs if h != k and haul[k, h] < np.inf] for h in m.hubs}
    m.transfer = Var([(i, k, h) for i in origins for k in m.hubs for h in onward[k]], domain=NonNegativeReals)
    cost = quicksum(sent[i] * haul[k, h] * share for (i, k, h), share in m.transfer.items())
    if not instance.single:
        cost += _add_spoke_flows(m, instance, shares)

    def collected(i: int, k: int) -> Any:
        if instance.single:
            return allocation(m, i, k)
        return m.collect[i, k] if (i, k) in m.collect else 0  # noqa: SIM401

    def delivered(i: int, k: int) -> Any:
        if instance.single:
            return share_at(m, shares[i], k)
        return quicksum(m.deliver[i, k, j] for j in shares[i] if (i, k, j) in m.deliver)

    @m.Constraint(origins, m.hubs)
    def flow_balance(m: Any, i: int, k: int) -> Any:
        leaving = quicksum(m.transfer[i, k, h] for h in onward[k])
        arriving = quicksum(m.transfer[i, h, k] for h in inward[k])
        return row(leaving - arriving == collected(i, k) - delivered(i, k))

    @m.Constraint(
        [] if presolve and _is_metric(haul[np.ix_(list(m.hubs), list(m.hubs))]) else origins, m.hubs
    )
    def one_line_haul(m: Any, i: int, k: int) -> Any:
        return row(quicksum(m.transfer[i, k, h] for h in onward[k]) <= collected(i, k))

    return finish(m, instance, cost)


def _is_metric(costs: Floats) -> bool:
    return bool((costs <= shortest_paths(costs) * (1 + 1e-12)).all())


def _add_spoke_flows(m: ConcreteModel, instance: Instance, shares: dict[int, dict[int, float]]) -> Any:
    """Add Z_ik as ``collect`` and X^i_kj as ``deliver``, for multiple allocation, and return their cost."""
    first, last = leg_costs(instance, instance.collection), leg_costs(instance, instance.distribution)
    pairs, sent = [(i, j) for i in shares for j in shares[i]], instance.sent
    m.collect = Var([(i, k) for i in shares for k in m.hubs if first[i, k] < np.inf], domain=NonNegativeReals)
    m.deliver = Var(
        [(i, k, j) for i, j in pairs for k in m.hubs if last[k, j] < np.inf], domain=NonNegativeReals
    )

    @m.Constraint(list(shares))
    def all_collected(m: Any, i: int) -> Any:
        return row(quicksum(m.collect[i, k] for k in m.hubs if first[i, k] < np.inf) == 1)

    @m.Constraint(pairs)
    def all_delivered(m: Any, i: int, j: int) -> Any:
        return row(quicksum(m.deliver[i, k, j] / shares[i][j] for k in m.hubs if last[k, j] < np.inf) == 1)

    @m.Constraint(list(m.collect))
    def collected_at_hubs(m: Any, i: int, k: int) -> Any:
        return m.collect[i, k] <= m.hub[k]

    @m.Constraint(m.hubs, m.nodes)
    def delivered_from_hubs(m: Any, k: int, j: int) -> Any:
        senders = [i for i in shares if (i, k, j) in m.deliver]
        share = quicksum(sent[i] / instance.received[j] * m.deliver[i, k, j] for i in senders)
        return row(not senders or share <= m.hub[k])

    collection = quicksum(sent[i] * first[i, k] * share for (i, k), share in m.collect.items())
    return collection + quicksum(sent[i] * last[k, j] * share for (i, k, j), share in m.deliver.items())
