"""``hlp``: the p-hub median problem, and its forms with hub costs and capacities."""

from hubroute.instances.fields.rows import Flow
from hubroute.instances.hlp.instance import Instance, Node, Solution

__all__ = ["Flow", "Instance", "Node", "Solution"]
