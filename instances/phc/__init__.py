"""``phc``: the single allocation p-hub center problem."""

from hubroute.instances.definition import Definition
from hubroute.instances.phc import bounds, checker, description, sources
from hubroute.instances.phc.instance import Instance, Solution
from hubroute.instances.records import Node

DEFINITION = Definition(
    name="phc",
    title="p-hub center",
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

__all__ = ["Instance", "Node", "Solution"]
