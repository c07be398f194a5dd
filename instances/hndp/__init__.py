"""``hndp``: hub network design with flexible routes."""

from hubroute.instances.fields.rows import Flow
from hubroute.instances.hndp.instance import Instance, Leg, Path, Route, Solution, Vehicle
from hubroute.instances.schema.flows import Node

__all__ = ["Flow", "Instance", "Leg", "Node", "Path", "Route", "Solution", "Vehicle"]
