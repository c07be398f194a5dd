"""The saved matrix replies of OSRM, openrouteservice, GraphHopper and Google.

Each goes from each origin to each destination, in the order of the request. Times are in seconds.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.errors import InputError
from hubroute.core.limits import MAX_MAGNITUDE, MAX_NODES
from hubroute.instances.tables.grid import Grid
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.labels import Labels

_KM_PER_DEGREE = 111.2
#: A router moves each place to the nearest road. Beyond this, it had no map of the place.
_FARTHEST_SNAP_KM = 10


class Reply(NamedTuple):
    """``sides`` has the ``name``, ``lat`` and ``lon`` of each origin and destination, as far as it tells."""

    service: str
    values: Floats
    sides: tuple[list[dict[str, Any]], list[dict[str, Any]]]
    #: The unit of the distances, if the reply tells.
    unit: str | None = "m"


def service_of(document: Any) -> str | None:
    """Name the service of a reply, or of a list of replies."""
    if isinstance(document, list) and document and (service := _service_of_page(document[0])):
        return service
    return _service_of_page(document)


def _service_of_page(document: Any) -> str | None:
    if isinstance(document, list):
        keys = {key for part in document[:3] if isinstance(part, Mapping) for key in part}
        indexed = keys & {"originIndex", "destinationIndex", "origin_index", "destination_index"}
        return "Google Route Matrix" if indexed else None
    if not isinstance(document, Mapping):
        return None
    if (
        "origin_addresses" in document
        or "originAddresses" in document
        or {"rows", "status"} <= document.keys()
    ):
        return "Google Distance Matrix"
    table = isinstance(document.get("durations") or document.get("distances") or document.get("times"), list)
    if table and document.keys() & {"info", "weights"} and "sources" not in document:
        return "GraphHopper matrix"
    if table and "code" not in document and document.keys() & {"metadata", "sources"}:
        return "openrouteservice matrix"
    return (
        "OSRM table" if isinstance(document.get("code"), str) and (table or "message" in document) else None
    )


def _refuse_failure(grid: Grid, status: Any, message: Any) -> None:
    if status is not None and str(status).upper() != "OK":
        raise grid.error(
            f"the router answered {status!r:.40}{f' ({message!r:.100})' if message else ''}. Ask it again."
        )


def _waypoint(waypoint: Mapping[str, Any]) -> dict[str, Any]:
    place = dict(zip(("lon", "lat"), map(float, waypoint.get("location") or ()), strict=False))
    if not all(abs(degrees) <= 180 for degrees in place.values()):
        raise ValueError
    return place | {
        "name": waypoint.get("name") or None,
        "moved": float(waypoint.get("distance") or waypoint.get("snapped_distance") or 0) / 1000,
    }


def _osrm(grid: Grid, reply: Mapping[str, Any], wanted: str) -> tuple[Any, Any]:
    _refuse_failure(grid, reply.get("code"), reply.get("message"))
    if reply.get(wanted) is None:
        return None, None
    if estimated := reply.get("fallback_speed_cells"):
        grid.notice(
            f"{len(estimated):,} pair(s) have no route, and hold the router's estimate as the crow flies."
        )
    return reply[wanted], [
        [_waypoint(one or {}) for one in reply.get(side) or ()] for side in ("sources", "destinations")
    ]


def _graphhopper(grid: Grid, reply: Mapping[str, Any], wanted: str) -> tuple[Any, Any]:
    return reply.get("times" if wanted == "durations" else wanted), [[], []]


def _distance_matrix(grid: Grid, reply: Mapping[str, Any], wanted: str) -> tuple[Any, Any]:
    _refuse_failure(grid, reply.get("status"), reply.get("error_message"))
    elements = [row["elements"] for row in reply["rows"]]
    failed = [
        (i, j, e["status"])
        for i, row in enumerate(elements)
        for j, e in enumerate(row)
        if e.get("status", "OK") not in ("OK", "ZERO_RESULTS")
    ]
    if failed:
        i, j, status = next((failure for failure in failed if failure[0] == failure[1]), failed[0])
        place = f"place {i + 1} of the request" if i == j else f"origin {i + 1} to destination {j + 1}"
        raise grid.error(
            f"the router answered {status!r:.40} for {place}. Correct that address, and ask again."
        )
    key = wanted.removesuffix("s")
    found = [
        [e.get(key, {}).get("value") if e.get("status", "OK") == "OK" else math.inf for e in row]
        for row in elements
    ]
    addresses = (
        reply.get(f"{side}_addresses") or reply.get(f"{side}Addresses") or ()
        for side in ("origin", "destination")
    )
    lacking = any(value is None for row in found for value in row)
    return None if lacking else found, [[{"name": address or None} for address in side] for side in addresses]


def _route_matrix(grid: Grid, reply: Sequence[Mapping[str, Any]], wanted: str) -> tuple[Any, Any]:
    """Elements come in any order, and a field that is zero is left out."""
    found: dict[tuple[int, int], float] = {}
    key = {"distances": "distancemeters", "durations": "duration"}.get(
        wanted, wanted.replace("_", "").lower()
    )
    given = False
    for written in reply:
        element = {name.replace("_", "").lower(): value for name, value in written.items()}
        failure = element.get("error") or element.get("status") or {}
        _refuse_failure(grid, failure.get("code") or None, failure.get("message"))
        pair, value = (
            (int(element.get("originindex", 0)), int(element.get("destinationindex", 0))),
            element.get(key),
        )
        if pair in found or not 0 <= min(pair) <= max(pair) < MAX_NODES:
            raise grid.error(
                f"origin {pair[0]} to destination {pair[1]} is given twice, or out of range. "
                "Save one whole reply."
            )
        value = value.get("seconds", 0) if isinstance(value, Mapping) else value
        given |= value is not None
        exists = element.get("condition") in ("ROUTE_EXISTS", 1) or (
            value is not None and "condition" not in element
        )
        found[pair] = float(str(value or 0).removesuffix("s")) if exists else math.inf
    height, width = (max(pair[side] for pair in found) + 1 for side in (0, 1))
    if len(found) < height * width:
        raise grid.error(f"it has {len(found):,} of the {height * width:,} elements. Save the whole reply.")
    return [[found[i, j] for j in range(width)] for i in range(height)] if given else None, [[], []]


_READERS = {
    "OSRM table": _osrm,
    "openrouteservice matrix": _osrm,
    "GraphHopper matrix": _graphhopper,
    "Google Distance Matrix": _distance_matrix,
    "Google Route Matrix": _route_matrix,
}


def wanted_of(grid: Grid, name: str, timed: bool) -> str:
    return str(grid.settings.columns.get(name, "durations" if timed else "distances"))


def _read_page(grid: Grid, page: Any, name: str, wanted: str) -> Reply:
    service, unit = _service_of_page(page) or "", "m"
    try:
        rows, sides = _READERS[service](grid, page, wanted)  # type: ignore[operator]
        values = None if rows is None else np.array(rows, dtype=np.float64)
        if service.startswith("openroute"):  # The request chooses the unit, and only the metadata repeats it.
            unit = (query := page.get("metadata", {}).get("query")) and str(query.get("units", "m"))
    except (AttributeError, KeyError, TypeError, OverflowError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise grid.error(
            f"it is no whole {service or 'matrix'} reply. Save the reply again, unedited."
        ) from None
    if values is None:
        ask = "Ask for them: OSRM gives both with annotations=distance,duration."
        other = f" To plan by travel time, set columns = {toml({name: 'durations'})}." * (
            wanted == "distances"
        )
        raise grid.error(f"this {service} reply holds no {wanted}. {ask}{other}")
    if values.ndim != 2 or (values < -1).any() or (np.isfinite(values) & (values > MAX_MAGNITUDE)).any():
        raise grid.error(
            f"its {wanted} are no matrix of numbers from 0 to {MAX_MAGNITUDE:g}. "
            "Save the reply again, unedited."
        )
    filled: list[list[dict[str, Any]]] = [
        side if len(side) == size else [{}] * size for side, size in zip(sides, values.shape, strict=True)
    ]
    values = np.where(np.isnan(values), math.inf, np.maximum(values, 0))
    return Reply(service, values, (filled[0], filled[1]), unit)


def _by_place(pages: Sequence[Reply]) -> tuple[list[list[list[int]]], int]:
    """Return the rows and columns of each page by the places that it names, and how many places there are."""
    keys = [
        [[tuple(map(place.get, ("name", "lat", "lon"))) for place in side] for side in p.sides] for p in pages
    ]
    # The longest side of a page is the best witness of the order of the nodes.
    side = max((0, 1), key=lambda side: max(len(page[side]) for page in keys))
    places = dict.fromkeys(key for k in (side, 1 - side) for page in keys for key in page[k])
    number = {key: k for k, key in enumerate(places)}
    return [[[number[key] for key in side] for side in page] for page in keys], len(number)


def _in_reading_order(pages: Sequence[Reply], size: int) -> list[list[list[int]]]:
    """Lay the pages side by side until they are ``size`` wide, and go on below."""
    top, left, blocks = 0, 0, []
    for height, width in (page.values.shape for page in pages):
        blocks.append([list(range(top, top + height)), list(range(left, left + width))])
        top, left = (top + height, 0) if left + width >= size else (top, left + width)
    return blocks


def _joined(grid: Grid, pages: Sequence[Reply]) -> Reply:
    """Join the replies for blocks of a matrix: a service answers only so many pairs at a time."""
    (blocks, size), pairs = _by_place(pages), sum(page.values.size for page in pages)
    if size < math.isqrt(pairs) and math.isqrt(pairs) ** 2 == pairs:  # Places lack a name, or share one.
        blocks = _in_reading_order(pages, size := math.isqrt(pairs))
        grid.notice(
            "the replies are taken in the order given: all of the first origins, then those of the next."
        )
    if size > MAX_NODES or len({page.unit for page in pages}) > 1:
        raise grid.error(f"the replies have different units, or over {MAX_NODES:,} places. Ask again.")
    values, places = np.full((size, size), math.nan), [dict[str, Any]()] * size
    for page, (rows, columns) in zip(pages, blocks, strict=True):
        if all(len(set(side)) == len(side) and max(side, default=size) < size for side in (rows, columns)):
            values[np.ix_(rows, columns)] = page.values
            for row, place in zip(rows, page.sides[0], strict=True):
                places[row] = place
    if np.isnan(values).any():
        raise grid.error(
            f"the {len(pages)} replies hold {pairs:,} pairs, which fill no square matrix. "
            "List one reply for each block of origins and destinations."
        )
    return Reply(pages[0].service, values, (places, places), pages[0].unit)


def read_reply(grid: Grid, name: str, wanted: str) -> Reply:
    """Return the ``wanted`` values of a reply or a list of replies, with ``inf`` where there is no route."""
    documents = [grid.reply] if _service_of_page(grid.reply) else grid.reply
    pages = [_read_page(grid, page, name, wanted) for page in documents]
    return pages[0] if len(pages) == 1 else _joined(grid, pages)


def _by_name(side: list[dict[str, Any]], labels: Labels) -> list[int] | None:
    """OSRM names streets and Google addresses, so names count only if they are the nodes', one each."""
    names = [str(place.get("name") or "") for place in side]
    for written in (names, [re.split(",", name)[0] for name in names]):
        nodes = [node for name in written if (node := labels.find(name)) is not None]
        if len(set(nodes)) == len(labels.ids):
            return nodes
    return None


def _by_position(grid: Grid, side: list[dict[str, Any]], labels: Labels, degrees: Floats | None) -> list[int]:
    order, away = list(range(len(side))), np.array([place.get("moved", 0.0) for place in side])
    if degrees is not None and all("lat" in place for place in side):
        snapped = np.array([(place["lat"], place["lon"]) for place in side])

        def km_from(point: Floats) -> Floats:
            return _KM_PER_DEGREE * np.hypot(
                *((degrees - point) * (1, math.cos(math.radians(point[0] % 180)))).T
            )

        away, nearest, least = np.array(
            [(row[i], row.argmin(), row.min()) for i, row in enumerate(map(km_from, snapped))]
        ).T
        if (away > 3 * least + 0.2).any() and len(set(nearest)) == len(side):
            order, away = nearest.astype(int).tolist(), least
        elif (away > 10 * least + 1).any():
            away = np.where(away > 10 * least + 1, np.maximum(away, _FARTHEST_SNAP_KM), 0)
    if away.max() >= _FARTHEST_SNAP_KM:
        raise grid.error(
            f"the router's place for {labels.ids[order[away.argmax()]]!r:.60} is far from it. "
            "The request had "
            "other places or another order, or latitude and longitude swapped, or the map ends before it. "
            'Ask again; or to take the reply as it is, in node order, set layout = "bare".'
        )
    return order


def in_node_order(grid: Grid, reply: Reply, labels: Labels, degrees: Floats | None) -> Floats:
    """Order a reply by its places' names or positions, or else take it that the request was in node order."""
    size, (height, width) = len(labels.ids), reply.values.shape
    if (height, width) != (size, size):
        raise grid.error(
            f"it has {height} origins and {width} destinations, for {size} nodes. Ask with every node as "
            "both, in the order of the nodes: routes also need the distances between customers. "
            "If that takes several requests, list all their files."
        )
    if grid.settings.layout == "bare":
        return reply.values
    rows, columns = (
        _by_name(side, labels) or _by_position(grid, side, labels, degrees) for side in reply.sides
    )
    columns = columns if any(reply.sides[1]) else rows
    if rows != sorted(rows) or columns != sorted(columns):
        grid.notice(
            "its places are in another order than the nodes, and were matched to them. "
            'If not wanted, set layout = "bare".'
        )
    return reply.values[np.ix_(np.argsort(rows), np.argsort(columns))]
