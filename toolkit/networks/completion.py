"""Turn an outline into a solution. What the table says is kept, and the rest is searched for."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from hubroute.core import BaseSolution, InputError, Run
from hubroute.core.checking import as_solution
from hubroute.core.reading import notify
from hubroute.core.registry import find_problem
from hubroute.decompose.beginning import call, presolve
from hubroute.instances import BaseInstance
from hubroute.networks.depot_routes import depot_routes
from hubroute.networks.outline import Outline
from hubroute.registry import find_method

_SEARCH_SECONDS = 10.0
_LIMITS = ("min_sites", "max_sites", "budget", "max_service_distance")


def _searched(instance: BaseInstance, outline: Outline, sites: list[str]) -> BaseSolution:
    """Solve the rest on exactly these sites. The side rules wait for the checker."""
    homes = outline.homes if "assign" in instance.rule_terms else {}
    for site in sites:
        if not instance.rule_sites[instance.index[site]]:
            raise InputError(
                f"{outline.source}: {site!r} is no candidate site, so it has no cost. Make it one."
            )
    fields = type(instance).model_fields
    changes: dict[str, Any] = {
        **dict.fromkeys(_LIMITS),
        "rules": (),
        "nodes": [node.model_copy(update={"served_by": homes.get(node.id)}) for node in instance.nodes],
        "open": sites,
        "closed": [
            instance.ids[i] for i in np.flatnonzero(instance.rule_sites) if instance.ids[i] not in sites
        ]
        + [site for site in instance.closed if not instance.rule_sites[instance.index[site]]],
        **{count: len(sites) for count in ("hubs", "new_hubs") if count in fields},
    }
    run = Run(instance.replace(**changes), outline.budget.part(at_most=_SEARCH_SECONDS))
    presolve(run)
    if not run.proven:
        call(find_method(instance.problem, "auto"), run, {})
    if run.best is None:
        cause = run.findings.infeasible or f"None was found in {run.budget.seconds:.0f} s."
        raise InputError(
            f"{outline.source}: no feasible network has these sites and this allocation. {cause} "
            "Give each node's route and order too, to have it priced with its breaches."
        )
    quality = "the best possible" if run.proven else f"the best found in {run.budget.seconds:.0f} s"
    notify(f"{outline.source} does not give the whole network. The rest is {quality} on its sites.")
    solution: BaseSolution = run.best
    return solution


def _allocated(instance: BaseInstance, outline: Outline) -> Any:
    """For every problem whose solution is its hubs, its allocation, or both."""
    fields, hubs = find_problem(instance.problem).solution.model_fields.keys(), outline.open
    if not fields <= {"hubs", "allocation"}:
        return _searched(instance, outline, hubs)
    if "allocation" not in fields or (instance.problem == "hlp" and "assign" not in instance.rule_terms):
        return {"hubs": hubs}
    if not outline.homes and len(hubs) < instance.size:
        return _searched(instance, outline, hubs)
    known = {"hubs": hubs, "allocation": {hub: hub for hub in hubs} | outline.homes}
    return {field: known[field] for field in fields}


def _hub_routes(instance: BaseInstance, outline: Outline) -> Any:
    if outline.allocation or not outline.tours:
        if outline.tours:
            notify(f"{outline.source}: some nodes have no route, so all routes are found anew.")
        return _searched(instance, outline, outline.open)
    if not all(tour.ordered or len(tour.stops) == 1 for tour in outline.tours):
        notify(f"{outline.source} has no column 'order', so stops are visited in the order of their rows.")
    routes = [{"hub": tour.site, "stops": tour.stops} for tour in outline.tours]
    return {"routes": routes} | ({"hubs": outline.open} if instance.problem == "mmlrp" else {})


def _services(instance: Any, outline: Outline) -> Any:
    """A workbook of ``hndp`` has the round trips, but not the flows' paths."""
    if not outline.tours or not all(
        tour.vehicle and tour.stops[0] == tour.stops[-1] for tour in outline.tours
    ):
        if outline.tours:
            notify(
                f"{outline.source}: only its hubs are used, "
                "since its routes are no round trips with a vehicle."
            )
        return _searched(instance, outline, list(dict.fromkeys(outline.sites)) or outline.open)
    from hubroute.decompose.hndp import verify_capacity
    from hubroute.instances.hndp import Route

    routes = [Route(vehicle=str(tour.vehicle), stops=tuple(tour.stops[:-1])) for tour in outline.tours]
    try:
        carried = verify_capacity(instance, routes, outline.sites)
    except InputError:  # A route breaks a rule of its own, which the checker will name.
        carried = None
    paths = [path for path in carried.paths if path.volume > 0] if carried else []
    return {"hubs": outline.sites, "routes": routes, "paths": paths}


def _paths(instance: Any, outline: Outline) -> Any:
    """Keep a workbook's paths if they still fit its hubs and the flows of ``uphlap``."""
    hubs = set(outline.open)
    new = [site for site in outline.open if instance.rule_sites[instance.index[site]]]
    by_ends = defaultdict(list)
    for path in reversed(outline.paths):
        by_ends[path[0], path[-1]].append(path)
    paths = [ways.pop() for flow in instance.flows if (ways := by_ends[flow.origin, flow.destination])]
    if len(paths) == len(instance.flows) and all(hubs.issuperset(path[1:-1]) for path in paths):
        return {"new_hubs": new, "paths": paths}
    return _searched(instance, outline, new)


def _depot_routes(instance: Any, outline: Outline) -> Any:
    return depot_routes(instance, outline) if outline.homes else _searched(instance, outline, outline.open)


_COMPLETIONS: dict[str, Callable[[Any, Outline], Any]] = {
    "lrpspd": _depot_routes,
    "phcrp": _hub_routes,
    "mmlrp": _hub_routes,
    "hndp": _services,
    "uphlap": _paths,
}


def completed(instance: BaseInstance, outline: Outline) -> BaseSolution:
    solution = _COMPLETIONS.get(instance.problem, _allocated)(instance, outline)
    return as_solution(instance, solution, outline.source)
