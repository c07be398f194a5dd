"""The extensive form: a block with the problem's own formulation for each scenario, around shared sites.

With probabilities p, shared sites y and each scenario's decisions x (Birge and Louveaux, 2011)::

    min  Σ_s p_s cost_s(x_s, y),  or  max_s cost_s(x_s, y)
    (1)  open_k(x_s) = y_k; or ≤ where a site may be idle, which then pays its rent all the same
    (2)  assign_ik(x_s) ≤ t_ik,  Σ_k t_ik ≤ 1,  under fixed territories
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import Binary, Block, ConcreteModel, ConstraintList, Expression, Objective, Var, quicksum

from hubroute.core import InputError
from hubroute.core.scenario_solution import ScenarioSolution
from hubroute.instances import BaseInstance
from hubroute.instances.scenarios import checker
from hubroute.instances.scenarios.scenario_set import scenario_set
from hubroute.instances.scenarios.variants import sites_may_idle, variant
from hubroute.models.decisions import Families, add_rules_and_costs
from hubroute.models.formulation import Formulation, Hooks, attach, chosen, formulation, require_memory

__all__ = ["extensive_form"]


def _nonzeros(name: str, instance: BaseInstance) -> float:
    scenarios = scenario_set(instance)
    each = formulation(scenarios.base, name).nonzeros(scenarios.with_everyone(0))
    return len(scenarios) * each


def _own_decisions(block: Block, scenario: BaseInstance, needed: set[str]) -> Families:
    """Return the decisions of a block's own formulation. A scenario without customers has none."""
    if not hasattr(block, "own"):
        return Families(lambda *_: 0, lambda *_: 0, lambda *_: 0)
    own = block.own.hooks.families
    if missing := sorted(kind for kind in needed if getattr(own, kind, None) is None):
        raise InputError(
            f"This formulation of {scenario.problem} cannot share decisions among scenarios: it has no "
            f"{' or '.join(missing)} decisions. Use another formulation, or add them to model_decisions."
        )

    def inside(family: Any) -> Any:
        return family and (lambda _, *nodes: family(block.own, *nodes))

    return Families(inside(own.open), inside(own.assign), inside(own.drive))


def _add_scenario(model: ConcreteModel, block: Block, scenario: BaseInstance, own: Formulation) -> None:
    ids, rent = scenario.ids, scenario.site_costs
    if scenario.served.any():
        # Rules and costs count the shared sites, so they are added around the formulation.
        bare = variant(scenario, rules=(), costs=(), min_sites=None, max_sites=None, budget=None)
        block.own = own.build(bare)
    else:
        block.rent_alone = Objective(expr=0.0)
    needed = {"open", *(scenario.rule_terms if scenario.has_rules or scenario.has_costs else ())}
    made = _own_decisions(block, scenario, needed | ({"assign"} if len(model.territory) else set()))
    block.same_sites, block.same_territories = ConstraintList(), ConstraintList()
    idle_rent = []
    for k in np.flatnonzero(scenario.rule_sites).tolist():
        shared, used = model.open[ids[k]], made.open(block, k) if scenario.may_open[k] else 0
        if sites_may_idle(scenario) and scenario.may_open[k]:
            block.same_sites.add(used <= shared)  # (1)
            idle_rent.append((0.0 if rent is None else float(rent[k])) * (shared - used))
        else:
            block.same_sites.add(used == shared)
        if scenario.must_open[k]:
            shared.setlb(1)
    for i in np.flatnonzero(scenario.served).tolist() if len(model.territory) else ():
        for k in np.flatnonzero(scenario.rule_sites & scenario.may_open).tolist():
            shared = model.territory[scenario.order_ids[i], ids[k]]
            block.same_territories.add(made.expression(block, "assign", (i, k)) <= shared)  # (2)
    add_rules_and_costs(block, scenario, Families(lambda _, k: model.open[ids[k]], made.assign, made.drive))
    objective = next(block.component_data_objects(Objective, active=True))
    block.cost = Expression(expr=objective.expr + quicksum(idle_rent))
    objective.deactivate()


def _formulations_in(model: ConcreteModel) -> Iterator[tuple[str, Any]]:
    return ((name, block.own) for name, block in model.scenario.items() if hasattr(block, "own"))


def _load(model: ConcreteModel, instance: BaseInstance, solution: ScenarioSolution) -> None:
    for site in solution.sites:
        model.open[site].value = 1
    for name, own in _formulations_in(model):
        own.hooks.load(own, own.hooks.instance, solution.scenarios[name])
    for pair in checker.decisions(instance, solution).assign.items() if len(model.territory) else ():
        model.territory[pair].value = 1


def _read(model: ConcreteModel, instance: BaseInstance) -> dict[str, Any]:
    read = {name: own.hooks.read(own, own.hooks.instance) for name, own in _formulations_in(model)}
    parts = {name: read.get(name, {"routes": ()}) for name in model.scenario}
    return {"sites": chosen(model.open), "scenarios": parts}


def extensive_form(instance: BaseInstance, name: str = "tight") -> ConcreteModel:
    """Return the model, with ``open[site]``, ``territory[node, site]`` and ``scenario[id].cost``."""
    scenarios = scenario_set(instance)
    own = formulation(scenarios.base, name)
    require_memory(_nonzeros(name, instance), instance)
    fixed = instance.territories == "fixed" and "assign" in instance.rule_terms
    nodes = [scenarios.base.ids[i] for i in np.flatnonzero(scenarios.base.served)] if fixed else []
    m = ConcreteModel(instance.name)
    m.open = Var(scenarios.sites, domain=Binary)
    m.territory = Var([(node, site) for node in nodes for site in scenarios.sites], domain=Binary)

    @m.Constraint(nodes)
    def one_site(m: ConcreteModel, node: str) -> Any:  # (2)
        return quicksum(m.territory[node, site] for site in scenarios.sites) <= 1

    m.scenario = Block(scenarios.ids)
    for scenario, block in zip(scenarios, m.scenario.values(), strict=True):
        _add_scenario(m, block, scenario, own)
    if instance.risk == "worst":
        m.worst = Var()

        @m.Constraint(scenarios.ids)
        def no_worse(m: ConcreteModel, name: str) -> Any:
            return m.scenario[name].cost <= m.worst

        m.cost = Objective(expr=m.worst)
    else:
        weighted = zip(scenarios.probabilities.tolist(), m.scenario.values(), strict=True)
        m.cost = Objective(expr=quicksum(p * block.cost for p, block in weighted))
    solver = next((own.hooks.solver for _, own in _formulations_in(m)), "highs")
    return attach(m, Hooks(instance, _load, _read, priorities={"open": 1000}, solver=solver))


FORMULATIONS = {
    name: Formulation(partial(extensive_form, name=name), partial(_nonzeros, name))
    for name in ("tight", "paper")
}
