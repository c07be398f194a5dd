"""``phcrp``: the p-hub center and routing problem."""

from hubroute.instances.definition import Definition
from hubroute.instances.phcrp import bounds, checker, description, sources
from hubroute.instances.phcrp.instance import Instance, Node, Route, Solution

DEFINITION = Definition(
    name="phcrp",
    title="p-hub center and routing",
    instance=Instance,
    solution=Solution,
    check=checker.check,
    describe=description.describe,
    generate=sources.generate,
    example=sources.example,
    simple_bound=bounds.simple_bound,
    why_infeasible=bounds.why_infeasible,
    families=sources.FAMILIES,
    objective="longest trip",
)

__all__ = ["Instance", "Node", "Route", "Solution"]
