"""The 36 random instances of Real, Contreras, Cordeau, de Camargo and de Miranda (2021), from their files.

As the authors' README says, the cost per distance counts ten times, distances are rounded up, and two
different nodes have a flow of at least 1.
"""

import numpy as np

from hubroute.core.documents import read_text
from hubroute.core.errors import InputError
from hubroute.core.problem import Family
from hubroute.core.validation import validate
from hubroute.instances.catalogue.data import data_file
from hubroute.instances.hndp.instance import Instance

_SIZES, _ECONOMIES = ("6", "7", "8", "9", "10", "20", "30", "40", "50"), ("021", "034", "050", "080")
_VEHICLE_FIELDS = ("capacity", "speed", "cost_per_distance", "fixed_cost", "available")


def _instance(name: str) -> Instance:
    path = data_file(f"real/{name}.dat")
    try:
        numbers = np.array(read_text(path).split(), dtype=float)
        # After the two vehicle types: the size, hub costs, coordinates, and a row for each pair.
        size = int(numbers[11])
        _, fleet, _, hub_costs, points, pairs = np.split(numbers, [1, 11, 12, 12 + size, 12 + 3 * size])
        nodes = np.column_stack([points.reshape(size, 2), hub_costs])
        volumes, distances = pairs.reshape(size, size, 4).transpose(2, 0, 1)[2:]
    except (ValueError, IndexError):
        raise InputError(f"{path}: the file is damaged. Run `hubroute fetch real` to replace it.") from None
    ids = [str(number + 1) for number in range(size)]
    fields = {
        "name": name,
        "nodes": [
            {"id": node, "x": x, "y": y, "hub_cost": cost}
            for node, (x, y, cost) in zip(ids, nodes.tolist(), strict=True)
        ],
        "distance": np.ceil(distances),
        "flows": [
            {"from": ids[i], "to": ids[j], "volume": float(volume) or 1.0}
            for (i, j), volume in np.ndenumerate(volumes)
            if i != j
        ],
        "max_route_time": 24,
        "vehicles": [
            {"id": kind, **dict(zip(_VEHICLE_FIELDS, row, strict=True))}
            for kind, row in zip(("I", "II"), (fleet.reshape(2, 5) * [1, 1, 10, 1, 1]).tolist(), strict=True)
        ],
    }
    return validate(Instance, fields, name)


FAMILY = Family(
    "nR-alpha=e",
    "Real et al.'s own: 6 to 50 random nodes, economies of scale e in percent",
    f"((?:{'|'.join(_SIZES)})R-alpha=(?:{'|'.join(_ECONOMIES)}))",
    _instance,
    lambda: [f"{size}R-alpha={economies}" for size in _SIZES for economies in _ECONOMIES],
)
