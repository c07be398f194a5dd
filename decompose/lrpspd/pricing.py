"""The route pricer, fed from an instance and from the duals of a node's master."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.decompose.lrpspd.network import TYPICAL_COST, Network
from hubroute.decompose.lrpspd.node import Node
from hubroute.decompose.master import Master
from hubroute.decompose.routes import (
    PricedRoutes,
    RoutePricer,
    Routes,
    Schedule,
    SubsetRow,
    VehicleType,
)
from hubroute.decompose.routes.labels import Words
from hubroute.models.lrpspd.loads import forgiving

# How much dearer than at its best depot a customer may look in quick pricing, in ways to a neighbour.
_REACH = 0.7


class Pricer(RoutePricer):
    """Call ``set_duals`` before anything else."""

    def __init__(self, network: Network, require_time: Callable[[], None]) -> None:
        instance, fleet, at = network.instance, network.fleet, network.positions
        types = [
            VehicleType(
                capacity=forgiving(fleet.capacity[t]),
                cost_per_distance=fleet.rate[t] - fleet.rate.min(),
                cost_per_time=fleet.wage[t],
                max_distance=forgiving(fleet.max_distance[t]),
                max_duration=forgiving(fleet.max_duration[t]),
                max_stops=forgiving(fleet.max_stops[t]),
                time_factor=fleet.time_factor[t],
                earliest=vehicle.earliest or 0.0,
                latest=np.inf if vehicle.latest is None else forgiving(vehicle.latest),
            )
            for t, vehicle in enumerate(instance.fleet)
        ]
        windows = instance.earliest[at], forgiving(instance.latest[at])
        super().__init__(
            network.distances,
            instance.deliveries[:, instance.customers],
            types,
            pickup=instance.pickups[:, instance.customers],
            schedule=Schedule(instance.times[np.ix_(at, at)], instance.service_time[at], *windows)
            if instance.timed
            else None,
            tolerance=1e-6 * network.unit,
            require_time=require_time,
        )
        self._network, self._served_before = network, np.zeros(network.assign.shape, dtype=bool)

    def add_routes(self, master: Master, routes: Routes) -> int:
        """Give a master the routes that it lacks, and return their number."""
        if not len(routes):
            return 0
        return master.add_columns(self._network.totals(routes), self.vehicle_costs(routes), routes.data)

    def set_duals(self, node: Node, master: Master, duals: Floats, costs: Floats | None = None) -> Floats:
        """Take duals of the master's rows. Return the reduced costs by position, which may also be given."""
        network = self._network
        costs = network.folded(master.reduced_costs(duals)) if costs is None else costs
        self._allowed_costs = allowed = np.where(node.allowed, costs, np.inf)
        self.set_costs(
            network.arcs(allowed),
            network.visits(allowed),
            np.where(network.opened(node.allowed)[:, None], network.dispatched(allowed), np.inf),
            carried=network.carried(allowed),
            subset_rows=master.rows_of(SubsetRow, duals),
            arcs_left=node.arcs_left,
        )
        return costs

    def cheapest(
        self, level: int, most: int, *, near: bool, among: Sequence[tuple[int, int]] | None = None
    ) -> PricedRoutes:
        """With ``near``, drive only to neighbours, and at level 0 leave out unlikely customers."""
        likely = np.ones_like(self._served_before)
        if near and not level:
            estimates = self._network.serving_estimates(self._allowed_costs)
            likely = estimates <= estimates.min(axis=1, keepdims=True) + _REACH * self._network.spacing
        priced = self.price(level, most, near=likely | self._served_before if near else None, among=among)
        if level:
            self.neighbours.count_as_near(priced.routes)
            route, _, heads = priced.routes.legs()
            stops = heads < self.customers
            self._served_before[heads[stops], priced.routes.depot[route[stops]]] = True
        return priced

    @cached_property
    def _ranking(self) -> tuple[Floats, Words]:
        network, random = self._network, np.random.default_rng(0)
        # Enumeration keeps one cheapest order of a set of stops. Tiny offsets make all nodes keep the same.
        offsets = random.random((network.size, network.size))
        offsets = (offsets + offsets.T) * 1e-9 * TYPICAL_COST * network.unit / network.customers
        # A dearer order may be needed for a rule, so orders compete only if they drive the same named arcs.
        marks = random.integers(1, 2**64, offsets.shape, dtype=np.uint64) * network.named_arcs
        return network.arcs(network.cost) + offsets, marks

    def enumerate(self, effort: float, most_labels: int) -> Routes:
        """Right after ``arcs_within``, list the routes below its gap."""
        return self.routes_within(*self._ranking, effort, most_labels)
