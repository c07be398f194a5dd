"""The location-routing problem with simultaneous pickup and delivery."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.errors import InputError, ModelTooLargeError, suggest
from hubroute.core.limits import MAX_NODES, MAX_NODES_ON_COORDINATES
from hubroute.core.reading import notify
from hubroute.core.records import Positive, require_unique_ids
from hubroute.core.validation import FieldError, Location
from hubroute.instances.fields.candidates import Candidates, with_candidates, with_other_candidates
from hubroute.instances.fields.distance import (
    Matrix,
    coordinates,
    distances_between,
    from_coordinates,
    nearest_points,
)
from hubroute.instances.lrpspd.division import has_parts, with_orders_divided
from hubroute.instances.lrpspd.loads import Stated, amount_of, load_names, require_known_loads
from hubroute.instances.lrpspd.records import Node, PerLoad, Route, Solution, Vehicle
from hubroute.instances.rules.fields import Rule, Term, TermKind
from hubroute.instances.schema.base import BaseInstance

__all__ = ["Instance", "Node", "Route", "Solution", "Vehicle"]

#: With more nodes on coordinates, the search and the simple bound compute distances on demand.
MOST_NODES_FOR_MATRIX = 3_000

_MATRICES = ("distance", "travel_time")


def _read_only(values: Any) -> Any:
    array = np.array(values)
    array.flags.writeable = False
    return array


class Instance(BaseInstance):
    """Choose depots and routes, for the least distance plus fixed costs of vehicles and depots.

    The arrays below have one entry for each node, in node order, and depots may come anywhere in it.
    A depot that is forced ``open`` pays its fixed cost even if it has no routes.
    """

    problem: Literal["lrpspd"] = "lrpspd"
    nodes: tuple[Node, ...] = Field(min_length=1)
    #: One type, or in its place several ``vehicles``, each with an ``id``.
    vehicle: Vehicle | None = None
    vehicles: tuple[Vehicle, ...] = ()
    #: In place of distance / ``speed``.
    travel_time: Matrix | None = None
    speed: Positive = 1.0
    #: Adds a depot at every customer's place to the ``nodes``.
    candidates: Candidates | None = None
    #: For each unit that a depot delivers, and each unit of distance from the nearest plant to that depot.
    inbound_rate: PerLoad = 0.0
    #: Multiplies the distances that are computed from coordinates.
    road_factor: Positive = 1.0
    #: Whether an order that fits no allowed vehicle becomes equal parts, each a customer of its own.
    split_orders: bool = False

    visits_once: ClassVar[bool] = True
    most_nodes: ClassVar[int] = MAX_NODES_ON_COORDINATES

    @model_validator(mode="before")
    @classmethod
    def _add_candidates_and_parts(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        if fields.get("candidates") is not None:
            fields = with_candidates(fields, _MATRICES)
        dividing = fields.get("split_orders") or has_parts(fields.get("nodes"))
        return with_orders_divided(fields, _MATRICES) if dividing else fields

    def _fields_with(self, changes: dict[str, Any]) -> dict[str, Any]:
        fields = super()._fields_with(changes)
        if self.candidates and "candidates" in changes:
            return with_other_candidates(fields, self.candidates, _MATRICES)
        return fields

    @model_validator(mode="after")
    def _has_both_roles(self) -> Self:
        for role in ("depot", "customer"):
            if all(node.role != role for node in self.nodes):
                other = " Or put a depot at every customer, with candidates.fixed_cost." * (role == "depot")
                raise FieldError(("nodes",), f"no node has the role {role!r}; at least one must.{other}")
        return self

    @model_validator(mode="after")
    def _fleet_fits(self) -> Self:
        if self.vehicle is None and not self.vehicles:
            raise FieldError(("vehicle",), "this field is missing; add it, or a table of vehicles.")
        if self.vehicle is not None and self.vehicles:
            reason = (
                "there is also a single vehicle; keep one of the two fields, and --set vehicles.ID.FIELD."
            )
            raise FieldError(("vehicles",), reason)
        for row, vehicle in enumerate(self.fleet):
            place: Location = ("vehicles", row) if self.vehicles else ("vehicle",)
            if self.vehicles and vehicle.id is None:
                raise FieldError((*place, "id"), "this field is missing; add it.")
            require_known_loads(vehicle.capacity, self.loads, (*place, "capacity"))
            if vehicle.depot is not None:
                self.require_node(vehicle.depot, (*place, "depot"))
                if not self.sites[self.index[vehicle.depot]]:
                    role = self.nodes[self.index[vehicle.depot]].role
                    raise FieldError((*place, "depot"), f"{vehicle.depot!r} is a {role}; give a depot.")
        require_unique_ids((str(vehicle.id) for vehicle in self.vehicles), "vehicles")
        return self

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        types = [vehicle.id for vehicle in self.fleet if vehicle.id is not None]
        for row, node in enumerate(self.nodes):
            for field in ("delivery", "pickup", "capacity", "unit_cost"):
                require_known_loads(getattr(node, field), self.loads, ("nodes", row, field))
            for name in (name for name in node.allowed_vehicles if name not in types):
                fix = suggest(name, types) if types else "Give the vehicle an id."
                raise FieldError(("nodes", row, "allowed_vehicles"), f"no vehicle has the id {name!r}. {fix}")
        return self

    @model_validator(mode="after")
    def _supply_fits(self) -> Self:
        require_known_loads(self.inbound_rate, self.loads, ("inbound_rate",))
        if self._by_load([self.inbound_rate]).any():
            if not len(self.plants):
                raise FieldError(
                    ("inbound_rate",), "no node has the role 'plant'; add one, or remove the rate."
                )
            for depot in self.depots[np.isinf(self.plant_distance[self.depots])]:
                reason = f"no road leads from a plant to the depot {self.ids[depot]!r}; add one, or close it."
                raise FieldError(("distance",), reason)
        elif len(self.plants) and "inbound_rate" not in self.model_fields_set:
            notify("There is a plant but no inbound_rate, so supplying the depots costs nothing.")
        if self.road_factor != 1 and isinstance(self.distance, np.ndarray):
            notify("road_factor multiplies only distances from coordinates. The matrix is used as it is.")
        return self

    @property
    def fleet(self) -> tuple[Vehicle, ...]:
        """The types of vehicle, whichever field gives them."""
        return self.vehicles if self.vehicle is None else (self.vehicle,)

    def vehicle_of(self, route: Route) -> Vehicle | None:
        """Return the type that a route names. Where there is only one, it need not name it."""
        if route.vehicle is None:
            return self.fleet[0] if len(self.fleet) == 1 else None
        return next((vehicle for vehicle in self.fleet if vehicle.id == route.vehicle), None)

    @cached_property
    def fleet_fields(self) -> tuple[str, ...]:
        """The fields in use that the problem of Yu and Lin (2016) lacks. Without any, it is their problem."""
        in_use = ["vehicles"] if len(self.fleet) > 1 else []
        in_use += ["cost_per_distance"] if any(v.cost_per_distance != 1 for v in self.fleet) else []
        for field in ("available", "depot", "max_distance", "max_duration", "latest"):
            in_use += [field] if any(getattr(vehicle, field) is not None for vehicle in self.fleet) else []
        for field in ("latest", "max_routes"):
            in_use += [field] if any(getattr(node, field) is not None for node in self.nodes) else []
        in_use += ["unit_cost"] if self.unit_costs.any() else []
        if self.travel_time is not None and (np.isinf(self.travel_time) & np.isfinite(self.matrix)).any():
            in_use.append("travel_time")
        return tuple(dict.fromkeys((*in_use, *self.order_fields)))

    @cached_property
    def order_fields(self) -> tuple[str, ...]:
        """Those of the ``fleet_fields`` that concern orders, drivers and supply."""
        fleet = self.fleet
        stated = [*(vehicle.capacity for vehicle in fleet), *(node.capacity for node in self.nodes)]
        in_use = {
            "named loads": self.loads != ("",) or any(isinstance(each, dict) for each in stated),
            "carrier_cost": np.isfinite(self.carrier_cost).any(),
            "allowed_vehicles": any(node.allowed_vehicles for node in self.nodes),
            "cost_per_time": any(vehicle.cost_per_time for vehicle in fleet),
            "a vehicle's hours": any(vehicle.earliest or vehicle.latest is not None for vehicle in fleet),
            "time_factor": any(vehicle.time_factor != 1 for vehicle in fleet),
            "max_stops": any(vehicle.max_stops for vehicle in fleet),
            "location": bool(self.locations),
            "plants": len(self.plants) > 0,
        }
        return tuple(field for field, used in in_use.items() if used)

    def refuse(self, fields: Iterable[str], method: str, instead: str) -> None:
        """For a method that does not know some of the ``fleet_fields``: refuse those that are in use."""
        if unknown := [field for field in fields if field in self.fleet_fields]:
            raise InputError(f"{method} has no {', '.join(unknown)}, which {self.name} uses. Use {instead}.")

    @cached_property
    def timed(self) -> bool:
        """Whether time can make a route infeasible, or dearer."""
        return bool({"latest", "max_duration", "travel_time", "cost_per_time"} & set(self.fleet_fields))

    @cached_property
    def matrix(self) -> Floats:
        """All distances, read-only, with ``inf`` where there is no direct road."""
        if isinstance(self.distance, np.ndarray):
            return self.distance
        if self.size > MAX_NODES:
            raise ModelTooLargeError(
                f"{self.name} has {self.size:,} nodes, and this needs the distances between all of them, "
                f"which are kept for at most {MAX_NODES:,}. Use --method auto or search."
            )
        return from_coordinates(self.nodes, self.distance, self.road_factor)

    @cached_property
    def _coordinates(self) -> Floats:
        assert not isinstance(self.distance, np.ndarray)
        return coordinates(self.nodes, self.distance)

    def distances(self, origins: Any, destinations: Any) -> Floats:
        """Return ``matrix[origins, destinations]``, without building the matrix of a large instance."""
        if isinstance(self.distance, np.ndarray):
            return np.asarray(self.distance[origins, destinations])
        points = self._coordinates
        return self.road_factor * distances_between(points[origins], points[destinations], self.distance)

    @property
    def metric(self) -> bool:
        """Whether the distances come from coordinates by a rule under which no detour is shorter."""
        return isinstance(self.distance, str) or (
            isinstance(self.distance, dict) and self.distance["minkowski"] >= 1
        )

    def nearest_customers(self, count: int) -> Ints:
        """Return the entries of ``customers`` that are nearest to each by coordinates, itself included."""
        assert not isinstance(self.distance, np.ndarray)
        return nearest_points(self._coordinates[self.customers], self.distance, count)

    @cached_property
    def times(self) -> Floats:
        """All travel times. A leg without a distance or without a time has no road, and is ``inf`` here."""
        if self.travel_time is not None:
            return _read_only(np.where(np.isinf(self.matrix), np.inf, self.travel_time))
        return self.matrix if self.speed == 1 else _read_only(self.matrix / self.speed)

    @cached_property
    def service_time(self) -> Floats:
        return _read_only([node.service_time for node in self.nodes])

    @cached_property
    def earliest(self) -> Floats:
        """Time starts at zero."""
        return _read_only([node.earliest or 0.0 for node in self.nodes])

    @cached_property
    def latest(self) -> Floats:
        return _read_only([np.inf if node.latest is None else node.latest for node in self.nodes])

    @cached_property
    def max_routes(self) -> Ints:
        """The most routes of each depot, but at most one for each customer, so that it is finite."""
        most = len(self.customers)
        return _read_only([most if n.max_routes is None else min(n.max_routes, most) for n in self.nodes])

    @cached_property
    def sites(self) -> Bools:
        return _read_only([node.role == "depot" for node in self.nodes])

    @property
    def rule_terms(self) -> tuple[TermKind, ...]:
        return ("open", "assign", "drive")

    @cached_property
    def served(self) -> Bools:
        return _read_only([node.role == "customer" for node in self.nodes])

    @cached_property
    def locations(self) -> dict[str, list[str]]:
        """The ids of the depots at each ``location`` that has several sizes."""
        sizes = defaultdict(list)
        for node in self.nodes:
            if node.location is not None:
                sizes[node.location].append(node.id)
        return {location: depots for location, depots in sizes.items() if len(depots) > 1}

    @property
    def must_serve(self) -> Bools:
        return self.must_route

    @property
    def implied_rules(self) -> tuple[Rule, ...]:
        return tuple(
            Rule(name=f"one size at {location}", terms=tuple(Term(open=k) for k in depots), at_most=1)
            for location, depots in self.locations.items()
        )

    @property
    def site_costs(self) -> Floats:
        return self.depot_cost

    @cached_property
    def depots(self) -> Ints:
        """The positions of the depots that may open, which leaves out the ``closed`` ones."""
        return _read_only(np.flatnonzero(self.may_open))

    @cached_property
    def customers(self) -> Ints:
        """The positions of the customers."""
        return _read_only(np.flatnonzero(self.served))

    @cached_property
    def plants(self) -> Ints:
        return _read_only(np.flatnonzero(~self.served & ~self.sites))

    @cached_property
    def depot_cost(self) -> Floats:
        return _read_only([node.fixed_cost for node in self.nodes])

    @cached_property
    def carrier_cost(self) -> Floats:
        """``inf`` for a customer that must be on a route, and for the other nodes."""
        offers = (node.carrier_cost if node.role == "customer" else None for node in self.nodes)
        return _read_only([np.inf if offer is None else offer for offer in offers])

    @cached_property
    def must_route(self) -> Bools:
        """The customers that no carrier can take."""
        return _read_only(self.served & np.isinf(self.carrier_cost))

    @cached_property
    def loads(self) -> tuple[str, ...]:
        """The names of the loads, or one empty name. The plural arrays below are by load and node."""
        return load_names(self.nodes)

    def _by_load(self, stated: list[Stated], absent: float = 0.0) -> Floats:
        return _read_only([[amount_of(each, load, absent) for each in stated] for load in self.loads])

    @cached_property
    def deliveries(self) -> Floats:
        return self._by_load([node.delivery for node in self.nodes])

    @cached_property
    def pickups(self) -> Floats:
        return self._by_load([node.pickup for node in self.nodes])

    @cached_property
    def volumes(self) -> Floats:
        """For each load, the larger of all deliveries and all pickups."""
        return _read_only(np.maximum(self.deliveries.sum(axis=1), self.pickups.sum(axis=1)))

    @cached_property
    def depot_capacities(self) -> Floats:
        """What each depot holds, but at most the load's volume, so that it is finite. Zero at other nodes."""
        stated = self._by_load([node.capacity for node in self.nodes], np.inf)
        return _read_only(np.minimum(stated, self.volumes[:, None]) * self.sites)

    @cached_property
    def vehicle_capacities(self) -> Floats:
        """By type and load, and ``inf`` where a type does not name a load."""
        return _read_only(self._by_load([vehicle.capacity for vehicle in self.fleet], np.inf).T)

    @cached_property
    def unit_costs(self) -> Floats:
        return self._by_load([node.unit_cost for node in self.nodes])

    @cached_property
    def plant_distance(self) -> Floats:
        """From the nearest plant to each depot. Zero at other nodes, and without plants."""
        distance, sites = np.zeros(self.size), np.flatnonzero(self.sites)
        if len(self.plants):
            distance[sites] = self.distances(self.plants[:, None], sites).min(axis=0)
        return _read_only(distance)

    @cached_property
    def supply_costs(self) -> Floats:
        """By load and entry of ``depots``: the handling and inbound cost of each unit that is delivered."""
        rates, costs = self._by_load([self.inbound_rate]), self.unit_costs[:, self.depots]
        return _read_only(costs + rates * self.plant_distance[self.depots] if rates.any() else costs)

    @cached_property
    def main_load(self) -> int:
        """The load that fills the most vehicles. The singular arrays below are its rows: a relaxation."""
        largest = self.vehicle_capacities.max(axis=0)
        vehicles = self.volumes / np.where(largest > 0, largest, np.inf)
        return int(np.lexsort((-self.volumes, -vehicles))[0])

    @property
    def delivery(self) -> Floats:
        return np.asarray(self.deliveries[self.main_load])

    @property
    def pickup(self) -> Floats:
        return np.asarray(self.pickups[self.main_load])

    @property
    def volume(self) -> float:
        return float(self.volumes[self.main_load])

    @property
    def depot_capacity(self) -> Floats:
        return np.asarray(self.depot_capacities[self.main_load])

    @property
    def unit_cost(self) -> Floats:
        return np.asarray(self.unit_costs[self.main_load])
