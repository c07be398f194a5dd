"""``lrpspd``: location-routing with simultaneous pickup and delivery."""

from hubroute.instances.definition import Definition
from hubroute.instances.lrpspd import bounds, checker, description, layouts, sources
from hubroute.instances.lrpspd.instance import Instance, Node, Route, Solution, Vehicle
from hubroute.instances.lrpspd.layouts import read_barreto, read_prodhon, read_schneider
from hubroute.instances.lrpspd.splits import split_w, split_x, split_y, split_z

DEFINITION = Definition(
    name="lrpspd",
    title="location-routing with simultaneous pickup and delivery",
    instance=Instance,
    solution=Solution,
    check=checker.check,
    describe=description.describe,
    generate=sources.generate,
    example=sources.example,
    simple_bound=bounds.simple_bound,
    why_infeasible=bounds.why_infeasible,
    site="depot",
    families=sources.FAMILIES,
    read_layout=layouts.read_layout,
)

__all__ = [
    "Instance",
    "Node",
    "Route",
    "Solution",
    "Vehicle",
    "read_barreto",
    "read_prodhon",
    "read_schneider",
    "split_w",
    "split_x",
    "split_y",
    "split_z",
]
