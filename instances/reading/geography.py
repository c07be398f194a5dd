"""Signs that a valid instance is not what was meant: swapped coordinates, or a matrix of zeros."""

from collections.abc import Sequence

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.reading import notify
from hubroute.instances.fields.distance import from_coordinates
from hubroute.instances.fields.rows import Node
from hubroute.instances.schema.base import BaseInstance

_FEWEST_NODES = 5


def _strays(points: Floats) -> list[int]:
    """Return the points that lie far from the rest, and would lie among them if swapped."""
    centre = np.median(points, axis=0)
    away, away_if_swapped = (np.hypot(*(given - centre).T) for given in (points, points[:, ::-1]))
    usual = max(float(np.median(away)), 1e-3)
    return [
        int(i)
        for i in np.flatnonzero((away > 6 * usual) & (away_if_swapped < np.minimum(3 * usual, away / 4)))
    ]


def _misfit(nodes: Sequence[Node], distances: Floats) -> float:
    """Return how much the ratio of the given to the great-circle distances varies, in any unit."""
    direct = from_coordinates(nodes, "haversine")
    known = np.isfinite(distances) & (distances > 0) & (direct > 0)
    return float(np.std(np.log(distances[known] / direct[known]))) if known.sum() > 10 else 0.0


def _fits_better_swapped(instance: BaseInstance, placed: list[int]) -> bool:
    nodes = [instance.nodes[i] for i in placed]
    if not isinstance(instance.distance, np.ndarray) or any(abs(node.lon or 0) > 90 for node in nodes):
        return False
    distances = instance.distance[np.ix_(placed, placed)]
    swapped = [node.model_copy(update={"lat": node.lon, "lon": node.lat}) for node in nodes]
    return _misfit(swapped, distances) + 0.01 < 0.7 * _misfit(nodes, distances)


def notice_swapped_coordinates(instance: BaseInstance, source: str) -> None:
    """Give a notice and no error, since a site can really be that far away."""
    placed = [i for i, node in enumerate(instance.nodes) if node.lat is not None and node.lon is not None]
    if len(placed) < _FEWEST_NODES:
        return
    if strays := _strays(np.array([(instance.nodes[i].lat, instance.nodes[i].lon) for i in placed])):
        node = instance.nodes[placed[strays[0]]]
        sign = f"{node.id!r:.60} (lat {node.lat:g}, lon {node.lon:g}) is far from the other nodes"
        message = f"{sign}, and would be among them with latitude and longitude swapped. Check that row."
    elif _fits_better_swapped(instance, placed[:: len(placed) // 60 + 1]):
        message = "the distances fit far better with latitude and longitude swapped. Check the two headers."
    else:
        return
    notify(f"{source}: {message}")


def notice_zero_distances(instance: BaseInstance, source: str) -> None:
    """A matrix that is written in the instance itself takes no settings, so it gets no question."""
    matrix = instance.distance
    if not isinstance(matrix, np.ndarray) or len(matrix) < 3 or (matrix[0, 1] and matrix[1, 0]):
        return
    if not ((positive := matrix > 0) & positive.T).any():
        part = "one direction of every pair" if positive.any() else "every distance"
        notify(f"{source}: {part} is 0. If that only fills the matrix, write the true distances there.")
