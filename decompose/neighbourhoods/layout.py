"""What a model's names say about its columns: their variables, and the nodes among their indices."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.instances.fields.distance import shortest_paths
from hubroute.models.solvers.matrix import Matrix

_MOST_NODES_FOR_PATHS = 600


class Layout(NamedTuple):
    #: The number of each column's variable.
    family: Ints
    #: By [column, index]: the nodes among an integer column's indices, padded with −1.
    nodes: Ints
    #: Between those nodes, or None if the indices are no nodes.
    distances: Floats | None


def _as_nodes(labels: tuple[Any, ...], positions: Mapping[Any, int], count: int) -> list[int] | None:
    """Read one index of a variable as ids, or else as positions. A wrong guess only costs time."""
    distinct = set(labels)
    if distinct <= positions.keys():
        return [positions[label] for label in labels]
    return (
        list(labels) if all(isinstance(one, Integral) and 0 <= int(one) < count for one in distinct) else None
    )


def _finite(distances: Floats) -> Floats:
    if not np.isfinite(distances).all() and len(distances) <= _MOST_NODES_FOR_PATHS:
        distances = shortest_paths(distances)
    distances = np.minimum(distances, distances.T)
    return np.minimum(distances, 2 * distances[np.isfinite(distances)].max(initial=1.0))


def layout_of(matrix: Matrix, distances: Floats | None, positions: Mapping[Any, int]) -> Layout:
    """``positions`` gives the row of ``distances`` for each id."""
    numbers: dict[int, int] = {}
    owners = (id(variable.parent_component()) for variable in matrix.variables)
    family = np.array([numbers.setdefault(owner, len(numbers)) for owner in owners], dtype=np.int64)
    nodes = np.full((len(family), 3), -1)
    if distances is None:
        return Layout(family, nodes, None)
    for number in np.unique(family[matrix.integer]):
        columns = np.flatnonzero(matrix.integer & (family == number))
        indices = (matrix.variables[j].index() for j in columns.tolist())
        by_place = zip(*(index if isinstance(index, tuple) else (index,) for index in indices), strict=False)
        found = filter(None, (_as_nodes(labels, positions, len(distances)) for labels in by_place))
        for place, at in zip(range(nodes.shape[1]), found, strict=False):
            nodes[columns, place] = at
    named = np.count_nonzero(nodes[:, 0] >= 0) > np.count_nonzero(matrix.integer) / 2
    return Layout(family, nodes, _finite(distances) if named else None)
