"""``phc``: the single allocation p-hub center problem."""

from hubroute.instances.fields.rows import Node
from hubroute.instances.phc.instance import Instance, Solution

__all__ = ["Instance", "Node", "Solution"]
