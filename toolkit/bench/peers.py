"""Our ``lrpspd`` search side by side with PyVRP, on the part of the problem that both can solve.

PyVRP cannot choose depots or limit what they hold. So the depots are fixed, free and unlimited, and the
cost is that of the routes. Each program gets one core and the same time, and one checker prices both.
"""

import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from hubroute.bench.pyvrp_data import problem_data, vehicle_types
from hubroute.core import InputError, check
from hubroute.instances import load
from hubroute.instances.lrpspd import Instance, Route, Solution
from hubroute.instances.lrpspd.layouts.vrplib_solutions import with_carriers
from hubroute.solving import solve

#: Five with pickups and five without, from 75 to 400 customers, with short and long routes.
INSTANCES = (
    "Ch69-75x10-W",
    "Ch69-100x10-Z",
    "Min92-134x8-X",
    "coord100-5-1-W",
    "coord200-10-2b-X",
    "coord100-10-1",
    "coord200-10-1",
    "coord200-10-3b",
    "300-20-2b",
    "400-20-3a",
)
#: The name of a set stands for a fixed sample of it, from its smaller instances to its larger.
SAMPLES = {
    "cordeau": ("p07", "pr06", "p21"),
    "vidal": ("PR17A", "PR12A", "PR23A"),
    "pessoa": ("X115-HVRP", "X153-FSMFD", "X186-FSMD"),
    "sites": ("sites-PR04", "sites-PR10", "sites-PR17A"),
    "prizes": ("prizes-C1_10_1", "prizes-R2_10_4", "prizes-RC2_10_4"),
}

_CHOOSING_STEPS = 100_000


class Comparison(NamedTuple):
    """Both costs on one instance and seed. A cost is None if no feasible solution was found."""

    instance: str
    depots: int
    seed: int
    hubroute: float | None
    pyvrp: float | None

    @property
    def ratio(self) -> float | None:
        if self.hubroute is None or self.pyvrp is None:
            return None
        return self.hubroute / self.pyvrp if self.pyvrp else 1.0 if not self.hubroute else math.inf


def _pyvrp() -> Any:
    try:
        import pyvrp
        import pyvrp.stop
    except ImportError:
        raise InputError("The comparison needs PyVRP. Install it: pip install 'pyvrp==0.14.*'") from None
    return pyvrp


def _only_routing_is_left(instance: Instance) -> bool:
    depots = instance.depots
    unlimited = (instance.volumes <= instance.depot_capacities[:, depots].T).all() and not instance.locations
    return bool(unlimited and not instance.depot_cost[depots].any() and not instance.supply_costs.any())


def routing_only(instance: Instance) -> Instance:
    """Keep the depots that a short, seeded search opens, and lift their costs and capacities."""
    one_size = instance.replace(nodes=[node.model_copy(update={"location": None}) for node in instance.nodes])
    if one_size.has_rules or instance.has_costs or instance.has_scenarios:
        raise InputError(
            f"{instance.name} has side rules, cost terms or scenarios, which PyVRP cannot honour; "
            "take them out to compare."
        )
    if _only_routing_is_left(instance):
        return instance
    found = solve(instance, "search", iterations=_CHOOSING_STEPS, workers=1, time_limit=600).solution
    if not isinstance(found, Solution):
        raise InputError(f"{instance.name}: no solution was found, so there are no depots to fix.")
    lifted = {"capacity": None, "fixed_cost": 0.0, "unit_cost": 0.0}
    nodes = [node.model_copy(update=lifted) for node in one_size.nodes]
    closed = [node.id for node in nodes if node.role == "depot" and node.id not in found.depots]
    return instance.replace(nodes=nodes, open=found.depots, closed=closed, inbound_rate=0)


def solve_with_pyvrp(instance: Instance, stop: Any, seed: int) -> Solution:
    """Run PyVRP with its default parameters until its criterion ``stop``."""
    pyvrp, ids, kinds = _pyvrp(), instance.ids, vehicle_types(instance)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The checker judges the result.
        best = pyvrp.solve(problem_data(pyvrp, instance), stop, seed, collect_stats=False).best
    routes = tuple(
        Route(
            depot=ids[instance.depots[route.start_depot()]],
            vehicle=kinds[route.vehicle_type()].vehicle.id,
            stops=tuple(ids[instance.customers[at.idx]] for at in route if at.is_client()),
        )
        for route in best.routes()
    )
    return with_carriers(instance, routes)


def _load(source: str) -> Instance:
    instance = load(source)
    if not isinstance(instance, Instance):
        raise InputError(f"{source} is a {instance.problem} instance; PyVRP can only be compared on lrpspd.")
    return instance


def compare(sources: Iterable[str], time_limit: float, seeds: int) -> Iterator[Comparison]:
    """Yield the comparisons one by one, since each takes twice the time limit."""
    pyvrp = _pyvrp()
    named = [name for source in sources for name in SAMPLES.get(source, [source])]
    for instance in map(routing_only, [_load(name) for name in named]):
        vehicle_types(instance)  # It refuses a fleet before any time is spent.
        for seed in range(seeds):
            ours = solve(instance, "search", time_limit=time_limit, seed=seed, workers=1).objective
            verdict = check(instance, solve_with_pyvrp(instance, pyvrp.stop.MaxRuntime(time_limit), seed))
            theirs = verdict.objective if verdict.feasible else None
            yield Comparison(instance.name, len(instance.depots), seed, ours, theirs)
