"""The plain layout of the mixed-fleet instances of Golden et al. (1984), Taillard (1999) and others."""

from pathlib import Path

from hubroute.core.errors import InputError
from hubroute.core.validation import validate
from hubroute.instances.lrpspd.instance import Instance
from hubroute.instances.lrpspd.layouts.lines import lines_of_numbers


def read_golden(path: str | Path) -> Instance:
    """Read a count; the depot and the customers as id, x, y, demand; a count; and the types of vehicle.

    A type is its capacity, fixed cost, cost per distance, and the least and most vehicles.
    """
    path = Path(path)
    first, *lines = lines_of_numbers(path)
    places = next((k for k, (_, values) in enumerate(lines) if len(values) != 4), len(lines))
    nodes, types = [values for _, values in lines[:places]], lines[places + 1 :]
    if first[1] not in ([places - 1], [places]) or not types or lines[places][1] != [len(types)]:
        raise InputError(
            f"{path}: Golden's layout needs the number of customers; the depot and each customer as "
            "id, x, y, demand; the number of vehicle types; and a line for each. Complete the file."
        )
    fleet = []
    for kind, (line, values) in enumerate(types, 1):
        if len(values) != 5:
            raise InputError(
                f"{path}: line {line} has {len(values)} numbers; give capacity, fixed cost, cost per "
                "distance, and the least and most vehicles."
            )
        if values.pop(3):
            raise InputError(f"{path}: line {line} asks for a least number of vehicles. Only 0 can be read.")
        fields = ("capacity", "fixed_cost", "cost_per_distance", "available")
        fleet.append({"id": f"type {kind}", **dict(zip(fields, values, strict=True))})
    rows = [
        {"id": f"{number:g}", "role": "customer" if k else "depot", "x": x, "y": y, "delivery": demand}
        for k, (number, x, y, demand) in enumerate(nodes)
    ]
    whole = {"name": path.stem, "nodes": rows, "distance": "euclidean", "vehicles": fleet}
    return validate(Instance, whole, str(path))
