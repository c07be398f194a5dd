"""``mmlrp``: many-to-many location-routing with mixed fleets and delivery promises."""

from hubroute.instances.definition import Definition
from hubroute.instances.flows import Node
from hubroute.instances.mmlrp import bounds, checker, description, sources
from hubroute.instances.mmlrp.instance import Instance, Route, Solution, Vehicle
from hubroute.instances.records import Flow

DEFINITION = Definition(
    name="mmlrp",
    title="many-to-many location-routing",
    instance=Instance,
    solution=Solution,
    check=checker.check,
    describe=description.describe,
    generate=sources.generate,
    example=sources.example,
    simple_bound=bounds.simple_bound,
    why_infeasible=bounds.why_infeasible,
    families=sources.FAMILIES,
)

__all__ = ["Flow", "Instance", "Node", "Route", "Solution", "Vehicle"]
