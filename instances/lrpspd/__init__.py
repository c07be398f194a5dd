"""``lrpspd``: location-routing with simultaneous pickup and delivery."""

from hubroute.instances.lrpspd.instance import Instance, Node, Route, Solution, Vehicle
from hubroute.instances.lrpspd.layouts.cordeau import read_cordeau
from hubroute.instances.lrpspd.layouts.location_routing import read_barreto, read_prodhon, read_schneider
from hubroute.instances.lrpspd.layouts.solomon import read_solomon
from hubroute.instances.lrpspd.layouts.vrplib_instances import read_vrplib
from hubroute.instances.lrpspd.splits import split_w, split_x, split_y, split_z

__all__ = [
    "Instance",
    "Node",
    "Route",
    "Solution",
    "Vehicle",
    "read_barreto",
    "read_cordeau",
    "read_prodhon",
    "read_schneider",
    "read_solomon",
    "read_vrplib",
    "split_w",
    "split_x",
    "split_y",
    "split_z",
]
