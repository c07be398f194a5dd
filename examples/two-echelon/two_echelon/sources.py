"""Instances: the files of Contardo, Hemmelmayr and Crainic (2012), and random ones."""

from pathlib import Path

import numpy as np

from two_echelon.problem import Instance, Node


def read_contardo(path: Path) -> Instance | None:
    try:
        rows = [list(map(float, line.split())) for line in path.read_text().splitlines() if line.strip()]
        (customers, satellites, platforms, *fleet, _), (_, best, _, _), *places = rows
        van_capacity, truck_capacity, van_cost, truck_cost = fleet
    except ValueError:
        return None
    roles = ["customer"] * int(customers) + ["satellite"] * int(satellites) + ["platform"] * int(platforms)
    if [len(row) for row in places] != [4 if role == "customer" else 5 for role in roles]:
        return None
    nodes = []
    for role, (number, x, y, *rest) in zip(roles, places, strict=True):
        names = ("demand",) if role == "customer" else ("fixed_cost", "capacity")
        nodes.append(Node(id=f"{number:.0f}", role=role, x=x, y=y, **dict(zip(names, rest, strict=True))))
    return Instance(
        name=path.name,
        description=f"The best value known to its authors is {best:g}.",
        nodes=nodes,
        distance="euclidean",
        van_capacity=van_capacity,
        truck_capacity=truck_capacity,
        van_cost=van_cost,
        truck_cost=truck_cost,
    )


def generate(nodes: int, seed: int = 0, *, satellites: int = 5, platforms: int = 2) -> Instance:
    """Return so many customers, with their sites, in a square of side 100."""
    rng, rows = np.random.default_rng(seed), []
    for role, count in (("customer", nodes), ("satellite", satellites), ("platform", platforms)):
        for number, (x, y, size) in enumerate(
            rng.integers((0, 0, 10), (100, 100, 60), (count, 3)).tolist(), 1
        ):
            site = {"fixed_cost": 30 + size, "capacity": 80 + 150 * nodes // count}
            own = {"demand": size} if role == "customer" else site
            rows.append(Node(id=f"{role[0].upper()}{number}", role=role, x=x, y=y, **own))
    name = f"lrp2e-{nodes}-{seed}"
    return Instance(
        name=name, nodes=rows, distance="euclidean", van_capacity=200, truck_capacity=100 + 20 * nodes
    )
