"""``hndp``: hub network design with flexible routes."""

from hubroute.instances.definition import Definition
from hubroute.instances.flows import Node
from hubroute.instances.hndp import bounds, checker, description, linerlib, sources
from hubroute.instances.hndp.instance import Instance, Leg, Path, Route, Solution, Vehicle
from hubroute.instances.records import Flow

DEFINITION = Definition(
    name="hndp",
    title="hub network design with flexible routes",
    instance=Instance,
    solution=Solution,
    check=checker.check,
    describe=description.describe,
    generate=sources.generate,
    example=sources.example,
    simple_bound=bounds.simple_bound,
    why_infeasible=bounds.why_infeasible,
    families=(*sources.FAMILIES, linerlib.FAMILY),
)

__all__ = ["Flow", "Instance", "Leg", "Node", "Path", "Route", "Solution", "Vehicle"]
