"""Awkward instances with scenarios, and their optima by enumeration. Each day is built here, by hand."""

import math
from functools import cache
from itertools import combinations, product

import numpy as np

from support import awkward_distances, hlp, lrpspd, phc
from support.rules import decisions_of, random_rules, with_random_costs

FORMS = list(product(("free", "fixed"), ("expected", "worst")))


def _with_scenarios(base, scenarios, seed):
    territories, risk = FORMS[seed % 4]
    rows = [{"id": f"day {k}", "weight": 1 + k, **one} for k, one in enumerate(scenarios)]
    fixed = territories if "assign" in base.rule_terms else "free"
    return base.replace(scenarios=rows, territories=fixed, risk=risk)


def _combined(instance, costs):
    weights = [scenario.weight for scenario in instance.scenarios]
    return max(costs) if instance.risk == "worst" else float(np.average(costs, weights=weights))


def _without(base, scenario):
    """Only a day's rules on absent customers need thought: their terms count nothing."""
    kept = [i for i, node in enumerate(base.ids) if node not in scenario.absent]
    nodes = [
        dict(base.nodes[i])
        | {"delivery": scenario.changes.get(f"nodes.{base.ids[i]}.delivery", base.nodes[i].delivery)}
        for i in kept
    ]
    nothing = {"open": "d0", "times": 0}
    rules = [
        dict(rule) | {"terms": [t for t in rule.terms if set(t.ids).isdisjoint(scenario.absent)] or [nothing]}
        for rule in base.rules
    ]
    fields = {
        name: value[np.ix_(kept, kept)]
        for name, value in base
        if isinstance(value, np.ndarray) and name in ("distance", "travel_time")
    }
    day = base.replace(nodes=nodes, rules=rules, costs=(), **fields)
    if base.costs:
        terms, cells = base.cost_terms, np.ix_(kept, kept)
        arrays = {"open": terms.open[kept], "assign": terms.assign[cells], "drive": terms.drive[cells]}
        day = day.replace(costs=[type(base.costs[0]).from_arrays(day, "all", **arrays)])
    return day


def routing_days(seed, customers=4):
    """Return an ``lrpspd`` instance, its days, and by day and set of depots the least cost."""
    rng = np.random.default_rng([seed, 9])
    base = (lrpspd.awkward_instance, lrpspd.awkward_fleet, lrpspd.awkward_orders)[seed // 4 % 3](
        seed, customers
    )
    if (solution := lrpspd.best_solution(base)[1]) is not None and (extra := seed // 12 % 4):
        if extra == 1:
            base = base.replace(rules=random_rules(base, solution, seed, 1))
        base = base.replace(min_sites=2) if extra == 2 else base
        base = with_random_costs(base, solution, seed, 60) if extra == 3 else base
    scenarios = []
    for day in range(3):
        changes = {
            f"nodes.{node.id}.delivery": round(node.delivery * rng.uniform(0.3, 1.1), 1)
            for node in base.nodes
            if node.role == "customer" and isinstance(node.delivery, float)
        }
        absent = [f"c{i}" for i in rng.permutation(customers)[:day]] if base.loads == ("",) else []
        scenarios.append({"changes": changes, "absent": absent})
    instance = _with_scenarios(base, scenarios, seed)
    return instance, [_without(base, scenario) for scenario in instance.scenarios]


def depot_sets(instance):
    depots = [instance.ids[k] for k in instance.depots]
    every = (sites for count in range(len(depots) + 1) for sites in combinations(depots, count))
    return [sites for sites in every if set(instance.open) <= set(sites)]


def day_cost(day, sites, homes=()):
    barred = [{"assign": (node, site)} for node, home in homes for site in sites if site != home]
    rules = [{"name": "territories", "terms": barred, "at_most": 0}] * bool(barred)
    closed = [day.ids[k] for k in np.flatnonzero(day.sites) if day.ids[k] not in sites]
    return lrpspd.optimum(day.replace(open=sites, closed=closed, rules=[*day.rules, *rules]))


def routing_optimum(instance, days):
    customers, best = [instance.ids[i] for i in instance.customers], math.inf
    cost = cache(lambda number, sites, homes: day_cost(days[number], sites, homes))

    def total(sites, homes):
        own = (tuple(pair for pair in homes if pair[0] in day.index) for day in days)
        return _combined(instance, [cost(number, sites, present) for number, present in enumerate(own)])

    for free, sites in sorted((total(sites, ()), sites) for sites in depot_sets(instance)):
        if free >= best:
            break
        plans = product(sites, repeat=len(customers)) if instance.territories == "fixed" and sites else ()
        best = min(
            [best, *([total(sites, list(zip(customers, plan, strict=True))) for plan in plans] or [free])]
        )
    return best


def hub_days(seed):
    """Return an ``hlp`` or ``phc`` instance, and its optimum."""
    rng = np.random.default_rng([seed, 9])
    if seed // 4 % 3:
        base = hlp.awkward_instance(seed // 4 + seed, 5)
        base = (base, hlp.with_rules(base, seed), hlp.with_costs(base, seed))[seed // 12 % 3]
        changes = [{"flows": np.round(base.volumes * rng.uniform(0, 1.7, (5, 1)))} for _ in range(3)]
    else:
        base = phc.awkward_instance(seed // 4, 5)
        changes = [{"distance": awkward_distances(rng, 5, missing=0.05)} for _ in range(3)]
    instance = _with_scenarios(base, [{"changes": one} for one in changes], seed)
    cheapest = []
    for day in (base.replace(**one) for one in changes):
        cheapest.append({})
        for cost, solution in (hlp.ranked if base.problem == "hlp" else phc.solutions)(day):
            made = decisions_of(day, solution)
            homes = frozenset(made.assign.items()) if instance.territories == "fixed" else None
            cheapest[-1].setdefault((frozenset(made.open), homes), cost)
    costs = (_combined(instance, [day.get(shared, math.inf) for day in cheapest]) for shared in cheapest[0])
    return instance, min(costs, default=math.inf)
