"""A capacitated location model that proposes sets of depots. It estimates routing, so it gives no bound."""

from collections.abc import Collection
from typing import Any

import numpy as np
from pyomo.core import (
    Binary,
    ConcreteModel,
    ConstraintList,
    Objective,
    RangeSet,
    Set,
    UnitInterval,
    Var,
    quicksum,
)

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.lrpspd import Instance
from hubroute.models.decisions import Families, add_side_rules
from hubroute.models.formulation import require_memory


def location_model(
    instance: Instance,
    haul: Floats,
    outside: Floats,
    volume: Floats,
    *,
    holds: Floats | None = None,
    reach: Bools | None = None,
) -> ConcreteModel:
    """Open depots and share each zone of customers among them.

    A zone has a ``volume``, and serving all of it from ``instance.depots[j]`` costs ``haul[zone, j]``, or
    ``outside[zone]`` by carrier. That depot ``holds[j]``, by default its capacity, and can serve customer i
    only if ``reach[i, j]``.
    """
    require_memory(12.0 * haul.size, instance)
    column = {k: j for j, k in enumerate(instance.depots.tolist())}
    # In mean zones, a solver's tolerances mean the same in any unit.
    unit = volume.mean() or 1.0
    costs, volumes = haul.tolist(), (volume / unit).tolist()
    sizes = (instance.depot_capacity[instance.depots] if holds is None else holds) / unit

    m = ConcreteModel("lrpspd location")
    m.zones = RangeSet(0, len(volume) - 1)
    m.depots = Set(initialize=list(column))
    m.open = Var(m.depots, domain=Binary, bounds=lambda _, k: (int(instance.must_open[k]), 1))
    m.share = Var(m.zones, m.depots, domain=UnitInterval)
    m.by_carrier = Var(np.flatnonzero(outside < np.inf).tolist(), domain=UnitInterval)
    rents = instance.depot_cost + (instance.cost_terms.open if instance.costs else 0.0)
    m.cost = Objective(
        expr=quicksum(float(rents[k]) * m.open[k] for k in m.depots)
        + quicksum(float(outside[z]) * m.by_carrier[z] for z in m.by_carrier)
        + quicksum(costs[z][column[k]] * m.share[z, k] for z, k in m.share)
    )
    m.excluded, carriers = ConstraintList(), dict(m.by_carrier.items())

    @m.Constraint(m.zones)
    def served(m: Any, z: int) -> Any:
        return quicksum(m.share[z, k] for k in m.depots) + carriers.get(z, 0) == 1

    @m.Constraint(m.zones, m.depots)
    def only_from_open_depots(m: Any, z: int, k: int) -> Any:
        return m.share[z, k] <= m.open[k]

    @m.Constraint(m.depots)
    def depot_holds(m: Any, k: int) -> Any:
        return quicksum(volumes[z] * m.share[z, k] for z in m.zones) <= sizes[column[k]] * m.open[k]

    @m.Constraint()
    def enough_capacity(m: Any) -> Any:  # Implied, but solvers derive cover cuts from it.
        return (
            quicksum(sizes[column[k]] * m.open[k] for k in m.depots) >= volume[outside == np.inf].sum() / unit
        )

    m.within_reach = ConstraintList()
    for depots in () if reach is None else np.unique(reach[reach.any(axis=1) & ~reach.all(axis=1)], axis=0):
        m.within_reach.add(quicksum(m.open[k] for k in instance.depots[depots].tolist()) >= 1)
    if instance.has_rules:
        _add_rules_on_sites(m, instance)
    return m


def _add_rules_on_sites(m: ConcreteModel, instance: Instance) -> None:
    """Add the rows on sites alone, and the others with their remaining terms at whichever value helps."""
    add_side_rules(m, instance, Families(open=lambda m, k: m.open[k] if k in m.depots else 0))
    m.mixed_rules = ConstraintList()
    for rule in instance.side_rules.rows:
        for sign, limit in () if rule.on_sites_only else ((1, rule.upper), (-1, rule.lower)):
            terms = [(k, sign * c) for k, c in rule.open.items()]
            terms += [(k, sign * c) for (_, k), c in rule.assign.items() if sign * c < 0]
            room = sign * limit - sum(min(sign * c, 0.0) for c in rule.drive.values())
            if terms and room < np.inf:
                m.mixed_rules.add(quicksum(c * m.open[k] for k, c in terms) <= room)


def exclude(m: ConcreteModel, opened: Collection[int]) -> None:
    """Rule out exactly one set of depots, so that the next solve proposes another."""
    m.excluded.add(quicksum(1 - m.open[k] if k in opened else m.open[k] for k in m.depots) >= 1)
