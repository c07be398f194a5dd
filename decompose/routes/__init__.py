"""Routes as the columns of a master: their pricing and their cuts, on plain arrays.

Nodes are numbered with the customers first, from 0, and the depots after them. Where an array is by depot,
the depots count from 0.
"""

from hubroute.decompose.routes.cuts import CapacityCut, SubsetRow, capacity_cuts, subset_rows
from hubroute.decompose.routes.pricer import EXACT, PricedRoutes, RoutePricer
from hubroute.decompose.routes.routes import Routes
from hubroute.decompose.routes.vehicles import Schedule, VehicleType

__all__ = [
    "EXACT",
    "CapacityCut",
    "PricedRoutes",
    "RoutePricer",
    "Routes",
    "Schedule",
    "SubsetRow",
    "VehicleType",
    "capacity_cuts",
    "subset_rows",
]
