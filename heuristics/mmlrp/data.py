"""An ``mmlrp`` instance in arrays, and the prices of a load and of a length."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel
from hubroute.instances.mmlrp import Instance
from hubroute.instances.mmlrp.bounds import carrying_costs
from hubroute.instances.mmlrp.reach import allowing, reach_of
from hubroute.instances.mmlrp.tariff import LOAD_TOLERANCE, tariff_of

Records = NDArray[Any]


def record_of(whole: str = "", real: str = "") -> np.dtype[Any]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


# A city's flows are ``partners[first:end]``.
_CITY = record_of("first end forced candidate", "outgoing incoming hub_cost carrying")
_PARTNER = record_of("city", "sent received")
_STEP = record_of(real="load cost")
# No feasible network costs as much as the ``ceiling``. One that pays ``blocked`` for a breach costs more.
_TERMS = record_of(
    real="regular extended route_cost late_penalty linehaul_factor repeat_load repeat_cost ceiling blocked"
)


class ProblemData(NamedTuple):
    """The instance. ``distance[a, b]`` is also ``inward[b, a]``, and a missing road is just too long."""

    distance: Floats
    inward: Floats
    #: From a hub to a city. It is too long if the side rules part them.
    ways: Floats
    compatible: Bools
    cities: Records
    partners: Records
    steps: Records
    terms: Records


def _records(kind: np.dtype[Any], size: int, **columns: Any) -> Records:
    table = np.zeros(size, kind)
    for name, column in columns.items():
        table[name] = column
    return table


def _partners(instance: Instance) -> tuple[Ints, Records]:
    """Return each city's flows, rounded to one binary grid so that adding and removing them is exact."""
    volumes = instance.volumes
    grid = 2.0 ** (math.frexp(float(instance.outgoing.sum()))[1] - 51)
    trades = volumes > 0
    owners, others = np.nonzero(trades | trades.T)
    sent, received = (np.ceil(volumes[ends] / grid) * grid for ends in ((owners, others), (others, owners)))
    starts = np.searchsorted(owners, np.arange(instance.size + 1))
    return starts, _records(_PARTNER, len(others), city=others, sent=sent, received=received)


def _terms(instance: Instance) -> tuple[Records, Records]:
    tariff, size = tariff_of(instance), instance.size
    dearest_rate = max(vehicle.cost / vehicle.capacity for vehicle in instance.vehicles)
    fleet = dearest_rate * instance.outgoing.sum() + size**2 * max(v.cost for v in instance.vehicles)
    fixed = instance.hub_costs.sum() + size * instance.route_cost + instance.lateness.sum()
    ceiling = 1.0 + fixed + (2 + instance.linehaul_factor) * fleet + instance.cost_terms.most
    terms = _records(
        _TERMS,
        1,
        regular=allowing(instance.regular_limit),
        extended=allowing(instance.extended_limit),
        route_cost=instance.route_cost,
        late_penalty=instance.late_penalty,
        linehaul_factor=instance.linehaul_factor,
        repeat_load=tariff.repeat_load,
        repeat_cost=tariff.repeat_cost,
        ceiling=ceiling,
        blocked=ceiling - instance.cost_terms.least,
    )
    return _records(_STEP, len(tariff.loads), load=tariff.loads, cost=tariff.costs), terms


def _read_only(matrix: Floats) -> Floats:
    """Numba compiles a kernel again for a writeable array, so all matrices are made alike."""
    matrix = np.ascontiguousarray(matrix).view()
    matrix.flags.writeable = False
    return matrix


def data_of(instance: Instance) -> ProblemData:
    reach, (starts, partners), distance = reach_of(instance), _partners(instance), instance.matrix
    if distance.max() > (too_long := 3 * instance.extended_limit + 1):
        distance = np.minimum(distance, too_long)
    cities = _records(
        _CITY,
        instance.size,
        first=starts[:-1],
        end=starts[1:],
        forced=reach.forced,
        candidate=reach.candidates,
        outgoing=instance.outgoing,
        incoming=instance.incoming,
        hub_cost=instance.hub_costs + instance.cost_terms.open,
        carrying=carrying_costs(instance),
    )
    matrices = _read_only(distance), _read_only(distance if instance.symmetric else distance.T)
    ways = (
        np.where(instance.side_rules.may_assign.T, reach.ways, np.maximum(reach.ways, too_long))
        if instance.has_rules
        else reach.ways
    )
    return ProblemData(*matrices, _read_only(ways), reach.compatible, cities, partners, *_terms(instance))


@inline_kernel
def fleet_cost(data: ProblemData, load: float) -> float:
    steps, terms = data.steps, data.terms[0]
    load *= LOAD_TOLERANCE
    repeats = max(0.0, np.ceil((load - steps[len(steps) - 1].load) / terms.repeat_load))
    load -= repeats * terms.repeat_load
    # A binary search without branches: which way it goes cannot be predicted.
    low, span = 0, len(steps)
    while span > 1:
        half = span >> 1
        low += half * (steps[low + half - 1].load < load)
        span -= half
    return float(repeats * terms.repeat_cost + steps[low].cost)


@inline_kernel
def length_cost(data: ProblemData, length: float, volume: float) -> float:
    """Return what a route pays for its length: nothing, the late penalty, or the price of being too long."""
    terms = data.terms[0]
    if length <= terms.regular:
        return 0.0
    penalty: float = terms.late_penalty * volume
    return (
        penalty if length <= terms.extended else penalty + terms.blocked * (1 + length / (terms.extended + 1))
    )
