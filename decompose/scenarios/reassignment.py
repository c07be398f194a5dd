"""Give one node of a solution another site, for any solution with an ``allocation`` or with ``routes``.

Whether the outcome is feasible, and what it costs, is for the checker to say.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from hubroute.instances import BaseInstance


def _home_field(route: Any) -> str:
    return "depot" if hasattr(route, "depot") else "hub"


def _routes(solution: Any) -> tuple[Any, ...]:
    routes = getattr(solution, "routes", ())
    return (
        tuple(routes) if all(hasattr(r, "stops") and hasattr(r, _home_field(r)) for r in routes[:1]) else ()
    )


def _places(instance: BaseInstance, route: Any, stops: tuple[str, ...], node: str) -> list[float]:
    """Return the distance that the node adds at each place among these stops."""
    at, distance = instance.index, instance.matrix.item
    home, i = at[getattr(route, _home_field(route))], at[node]
    tour = [home, *(at[stop] for stop in stops), home]
    return [distance(a, i) + distance(i, b) - min(distance(a, b), 1e300) for a, b in pairwise(tour)]


def _insertions(instance: BaseInstance, solution: Any, node: str, site: str) -> list[tuple[float, int, int]]:
    """Return the cheapest place in each of the site's routes: its distance, the route and the position."""
    found = []
    for number, route in enumerate(_routes(solution)):
        if getattr(route, _home_field(route)) == site:
            added = _places(instance, route, route.stops, node)
            found.append((min(added), number, added.index(min(added))))
    return sorted(found)


def detour(instance: BaseInstance, solution: Any, node: str, site: str) -> float:
    """Return about how much distance the move adds."""
    if node not in instance.index:
        return 0.0
    at, matrix = instance.index, instance.matrix
    direct = float(matrix[at[site], at[node]] + matrix[at[node], at[site]])
    for route in (route for route in _routes(solution) if node in route.stops):
        others = tuple(stop for stop in route.stops if stop != node)
        saved = _places(instance, route, others, node)[route.stops.index(node)]
        return min([direct, *(added for added, *_ in _insertions(instance, solution, node, site))]) - saved
    home = (getattr(solution, "allocation", None) or {}).get(node)
    return direct - 2 * float(matrix[at[home], at[node]]) if home else 0.0


def reassigned(instance: BaseInstance, solution: Any, node: str, site: str) -> Iterator[Any]:
    """Yield solutions in which the site serves the node, the most promising first."""
    if node in (allocation := getattr(solution, "allocation", None) or {}):
        yield solution.model_copy(update={"allocation": allocation | {node: site}})
        return
    routes = list(_routes(solution))
    old = next((number for number, route in enumerate(routes) if node in route.stops), None)
    if old is None:
        if node in getattr(solution, "by_carrier", ()):
            yield solution
        return
    alone = routes[old].model_copy(update={_home_field(routes[old]): site, "stops": (node,)})
    routes[old] = routes[old].model_copy(update={"stops": tuple(s for s in routes[old].stops if s != node)})
    for _, number, place in _insertions(instance, solution, node, site)[:3]:
        stops = routes[number].stops
        longer = routes[number].model_copy(update={"stops": (*stops[:place], node, *stops[place:])})
        changed = (longer if k == number else route for k, route in enumerate(routes))
        yield solution.model_copy(update={"routes": tuple(route for route in changed if route.stops)})
    yield solution.model_copy(update={"routes": (*(route for route in routes if route.stops), alone)})
