"""Random side rules, for comparing any problem's methods with enumeration."""

import numpy as np

import hubroute
from hubroute.core.registry import find_problem


def decisions_of(instance, solution):
    return find_problem(instance.problem).decisions(instance, solution)


def _terms(instance):
    ids, served = instance.ids, instance.served
    sites = [ids[k] for k in np.flatnonzero(instance.rule_sites)]
    nodes = range(instance.size)
    every = {
        "open": sites,
        "assign": [(ids[i], site) for i in nodes if served[i] for site in sites],
        "drive": [(ids[i], ids[j]) for i in nodes for j in nodes if i != j and (served[i] or served[j])],
    }
    return {kind: every[kind] for kind in instance.rule_terms}


def _is_made(kind, key, made):
    if kind == "open":
        return key in made.open
    return made.assign.get(key[0]) == key[1] if kind == "assign" else key in made.drive


def random_rules(instance, solution, seed, count=2):
    """Return rules that ``solution`` breaks, with negative coefficients, equalities and mixed families.

    Together they may leave no solution.
    """
    rng, made, every = np.random.default_rng(seed), decisions_of(instance, solution), _terms(instance)
    rules = []
    for number in range(count):
        kinds, terms = list(every), {}
        for position in range(rng.integers(1, 5)):
            kind = kinds[rng.integers(len(kinds))]
            keys = [key for key in every[kind] if position % 2 or _is_made(kind, key, made)] or every[kind]
            terms[kind, keys[rng.integers(len(keys))]] = int(rng.choice([-2, -1, 1, 1, 2, 3]))
        value = sum(times * _is_made(*term, made) for term, times in terms.items())
        (kind, key), times = list(terms.items())[rng.integers(len(terms))]
        flipped = value - times if _is_made(kind, key, made) else value + times
        limits = {"at_least": flipped} if flipped > value else {"at_most": flipped}
        if rng.random() < 0.25:
            limits = {"at_least": flipped, "at_most": flipped}
        listed = [{kind: key, "times": times} for (kind, key), times in terms.items()]
        rules.append({"name": f"rule {number}", "terms": listed, **limits})
    return rules


def meets_rules(instance, made):
    """Whether some ``Decisions`` meet the instance's side rules, for an enumeration to filter by."""
    return not instance.broken_rules(made)


def with_random_costs(instance, solution, seed, size=None):
    """Add a cost of either sign on most decisions, and two soft rules that ``solution`` breaks.

    ``size`` is a typical term: by default, the solution's cost for each node.
    """
    rng, n = np.random.default_rng(seed), instance.size
    size = size or hubroute.check(instance, solution).objective / n
    arrays = {
        kind: np.round(size * rng.uniform(-1, 1, shape) * (rng.random(shape) < 0.7), 2)
        for kind in instance.rule_terms
        for shape in [(n,) if kind == "open" else (n, n)]
    }
    soft = [
        rule | {"name": f"soft {rule['name']}", "penalty": round(size * rng.uniform(0.1, 1.5), 2)}
        for rule in random_rules(instance, solution, seed)
    ]
    cost = hubroute.Cost.from_arrays(instance, "random", **arrays)
    return instance.replace(costs=[*instance.costs, cost], rules=[*instance.rules, *soft])


def added_cost(instance, made):
    """What cost terms and penalties add to some ``Decisions``, for an enumeration."""
    return sum(cost for _, cost in instance.cost_parts(made))
