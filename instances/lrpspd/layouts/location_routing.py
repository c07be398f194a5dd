"""Readers for the file layouts of the classic location-routing benchmarks. None of them has pickups."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hubroute.core.documents import read_document
from hubroute.core.errors import InputError, UnstatedError
from hubroute.core.validation import validate
from hubroute.instances.lrpspd.instance import Instance
from hubroute.instances.lrpspd.layouts.lines import lines_of_numbers
from hubroute.instances.published import by_instance
from hubroute.instances.schema.rounding import with_rounding

_DEPOT = ("x", "y", "capacity", "fixed_cost")
_CUSTOMER = ("x", "y", "delivery")


def _assemble(
    path: Path, depots: Iterable[Sequence[Any]], customers: Iterable[Sequence[Any]], vehicle: Sequence[Any]
) -> Instance:
    rows = [{"role": "depot", **dict(zip(_DEPOT, row, strict=True))} for row in depots]
    rows += [{"role": "customer", **dict(zip(_CUSTOMER, row, strict=True))} for row in customers]
    fields = {
        "name": path.stem,
        "nodes": [{"id": str(number), **row} for number, row in enumerate(rows, 1)],
        "distance": "euclidean",
        "vehicle": dict(zip(("capacity", "fixed_cost"), vehicle, strict=True)),
    }
    return validate(Instance, fields, str(path))


def _prodhon_numbers(path: Path) -> list[float]:
    """Some public files have two more zeros after each depot's coordinates, which mean nothing."""
    lines = [values for _, values in lines_of_numbers(path)]
    if [len(values) for values in lines[:2]] == [1, 1] and 0 < lines[1][0] < len(lines):
        for values in lines[2 : 2 + int(lines[1][0])]:
            if len(values) == 4 and not any(values[2:]):
                del values[2:]
    return [value for values in lines for value in values]


def read_prodhon(path: str | Path) -> Instance:
    """Read the layout of Prins, Prodhon and Wolfler Calvo (2004). Its last flag says whether to round."""
    path = Path(path)
    numbers = _prodhon_numbers(path)
    if len(numbers) < 2 or not all(count.is_integer() and count > 0 for count in numbers[:2]):
        raise InputError(f"{path}: it must begin with the numbers of customers and of depots.")
    n, m = int(numbers[0]), int(numbers[1])
    if len(numbers) != (expected := 5 + 3 * n + 4 * m):
        raise InputError(
            f"{path}: it holds {len(numbers)} numbers, but Prodhon's layout has {expected} for "
            f"{n} customers and {m} depots. Check that the file is complete."
        )
    points, (capacity,), holds, demands, costs, (vehicle_cost, real) = np.split(
        np.array(numbers[2:]), np.cumsum([2 * (m + n), 1, m, n, m])
    )
    if real not in (0, 1):
        raise InputError(f"{path}: the last number is {real:g}; give 0 to round distances, or 1 not to.")
    points = points.reshape(-1, 2)
    depots, customers = np.c_[points[:m], holds, costs].tolist(), np.c_[points[m:], demands].tolist()
    instance = _assemble(path, depots, customers, (float(capacity), float(vehicle_cost)))
    return instance if real else with_rounding(instance, "times-100-up")


def read_schneider(path: str | Path) -> Instance:
    """Read the JSON layout of Schneider and Löffler (2019). Distances are times 100, rounded up."""
    path = Path(path)
    fields = read_document(path)
    try:
        depots = [[row[key] for key in ("x", "y", "capacity", "costs")] for row in fields["depots"]]
        customers = [[row[key] for key in ("x", "y", "demand")] for row in fields["customers"]]
        vehicle = fields["vehicle_capacity"], fields["vehicle_costs"]
    except KeyError as missing:
        raise InputError(f"{path}: Schneider's layout needs the field {missing}; add it.") from None
    except TypeError:
        raise InputError(f"{path}: `depots` and `customers` must be lists of objects.") from None
    return with_rounding(_assemble(path, depots, customers, vehicle), "times-100-up")


def _barreto_rows(path: Path, columns: Sequence[str]) -> list[list[float]]:
    lines = lines_of_numbers(path)
    for number, values in lines:
        if len(values) <= len(columns):
            raise InputError(f"{path}: line {number} is too short; give id, {', '.join(columns)}.")
    return [values[1 : 1 + len(columns)] for _, values in lines]


def read_barreto(customers: str | Path, depots: str | Path, vehicle_capacity: float) -> Instance:
    """Read a pair of files by Barreto (2004). They do not describe the vehicle, which costs nothing."""
    rows = _barreto_rows(Path(depots), _DEPOT), _barreto_rows(Path(customers), _CUSTOMER)
    return _assemble(Path(customers), *rows, (vehicle_capacity, 0))


def read_barreto_pair(path: Path) -> Instance:
    """Find the other file of the pair, and the vehicle capacity that was published for them."""
    head, _, tail = path.name.rpartition("Cli" if "Cli" in path.name else "Dep")
    customers, depots = (path.with_name(head + kind + tail) for kind in ("Cli", "Dep"))
    known = [row for row in by_instance("barreto").values() if row["customer_file"] == customers.stem]
    instance = read_barreto(customers, depots, float(known[0]["vehicle_capacity"]) if known else 1.0)
    if len(known) == 1:
        return instance.replace(name=known[0]["instance"])
    published = " and ".join(f"{row['instance']} has {row['vehicle_capacity']}" for row in known)
    raise UnstatedError(
        f"{path}: Barreto's layout has no vehicle capacity. Give it with --set vehicle.capacity=NUMBER"
        + (f"; {published}." if known else "."),
        instance,
        ("vehicle.capacity",),
    )
