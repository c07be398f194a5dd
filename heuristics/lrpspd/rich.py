"""What makes a routing problem *rich*: vehicle types, time, further loads, carriers and side rules.

Kernels take all of it as one argument, ``rich``, which is None for a plain problem. Numba then drops every
branch behind ``rich is not None`` before compiling, so plain problems pay for none of it.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.heuristics.lrpspd.data import Records
from hubroute.heuristics.lrpspd.rules import Rules

#: ``surcharge`` is the fixed cost beyond that of the cheapest type, and ``slope`` the least that a unit of
#: detour costs, wages included. ``depot`` is −1 for any. ``bit`` is the type's in a customer's ``barred``.
#: No type holds more of any load than one that is ``largest``.
#: Types of the same ``time_factor`` share a ``clock``, and entry c holds the ``clock_factor`` of clock c.
VEHICLE = np.dtype(
    [(field, "f8") for field in ("capacity", "surcharge", "rate", "wage", "slope", "max_distance")]
    + [(field, "f8") for field in ("max_duration", "time_factor", "opens", "closes", "clock_factor")]
    + [(field, "i8") for field in ("largest", "clock", "bit", "depot", "available", "used", "kept_used")]
)
#: ``ruled`` says whether a row of the side rules names the place.
SITE = np.dtype(
    [(field, "f8") for field in ("service", "earliest", "latest", "carrier")]
    + [("barred", "i8"), ("ruled", "i8")]
)
SEGMENT = np.dtype([(field, "f8") for field in ("duration", "warp", "earliest", "latest")])
# Numba warns of a record whose fields begin another one, so this order is not that of ``PLACE``.
AMOUNT = np.dtype([(field, "f8") for field in ("pickup", "delivery")])
DEPOT_LOAD = np.dtype([(f, "f8") for f in ("capacity", "delivery", "pickup", "kept_delivery", "kept_pickup")])
ROUTE_LOAD = np.dtype([(field, "f8") for field in ("delivery", "pickup", "peak")])
LEG_LOAD = np.dtype([(field, "f8") for field in ("before", "after")])


class FurtherLoads(NamedTuple):
    """The loads beside the main one, scaled to its mean amount. The number of stops is such a load too."""

    #: By load and place, and by type and load.
    amounts: Records
    capacity: Floats
    #: By place and load, for the first loads only: those that some depot limits.
    depots: Records
    #: By a route's ``row`` and load; and by these and leg.
    routes: Records
    legs: Records


class Rich(NamedTuple):
    """Times are scaled to the unit of distance, so one penalty serves for both."""

    time_out_of: Floats
    time_into: Floats
    #: Out of and into each place, as the distances. Empty without tolls.
    tolls: Floats
    places: Records
    #: Each worker has its own copy of these four, since they change. See ``schedule.py`` for the last.
    vehicles: Records
    loads: FurtherLoads
    rules: Rules
    segments: Records
    #: Any excess of time or distance counts as at least this, or a tiny one would be nearly free.
    least_excess: float
    #: The lowest cost per distance, and the most that a stop can save in wages, as a negative number.
    least_rate: float
    least_wages: float
    clocks: int
    #: Whether any depot has a choice of vehicles, and whether any customer may go by carrier.
    mixed: bool
    carriers: bool
    #: Whether time matters at all, whether there are windows, and whether times differ from distances.
    timed: bool
    windows: bool
    own_times: bool
    #: Whether a vehicle has shorter hours than a depot.
    own_hours: bool
    #: Whether one more stop can make a route shorter or quicker.
    shortcuts: bool
