"""``mmlrp``: many-to-many location-routing with mixed fleets and delivery promises."""

from hubroute.instances.fields.rows import Flow
from hubroute.instances.mmlrp.instance import Instance, Route, Solution, Vehicle
from hubroute.instances.schema.flows import Node

__all__ = ["Flow", "Instance", "Node", "Route", "Solution", "Vehicle"]
