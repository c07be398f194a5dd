"""``uphlap``: choosing new hubs in a multi-product line-haul network with fixed arc costs."""

from hubroute.instances.definition import Definition
from hubroute.instances.uphlap import bounds, checker, description, sources
from hubroute.instances.uphlap.instance import Flow, Instance, Node, Solution, Truck

DEFINITION = Definition(
    name="uphlap",
    title="multi-product hub location with fixed arc costs",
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

__all__ = ["Flow", "Instance", "Node", "Solution", "Truck"]
