"""List the paths from each hub: for each set of stops, the shortest order."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from hubroute.instances.distance import Floats
from hubroute.instances.mmlrp import Instance
from hubroute.instances.mmlrp.bounds import carrying_costs
from hubroute.instances.mmlrp.reach import allowing
from hubroute.instances.mmlrp.tariff import fleet_costs, tariff_of
from hubroute.models.mmlrp.allocation import Options

#: A hub, and then its stops.
Path = tuple[int, ...]

# Each path that is kept takes some partial ones, which differ in their last stop or lead nowhere.
_LABELS_PER_PATH = 6


def path_costs(instance: Instance, paths: Sequence[Path]) -> Floats:
    """Return what each path costs as a route, or inf if it is too long."""
    sizes = np.array([len(path) - 1 for path in paths], dtype=np.int64)
    legs = np.array([leg for path in paths for leg in pairwise(path)], dtype=np.int64).reshape(-1, 2)
    owners, stops = np.repeat(np.arange(len(paths)), sizes), legs[:, 1]
    length, outgoing, incoming, lateness = (
        np.bincount(owners, amounts, len(paths))
        for amounts in (
            instance.matrix[legs[:, 0], stops],
            instance.outgoing[stops],
            instance.incoming[stops],
            instance.lateness[stops],
        )
    )
    costs = instance.route_cost + fleet_costs(tariff_of(instance), np.maximum(outgoing, incoming))
    costs += np.where(length > allowing(instance.regular_limit), lateness, 0.0)
    return np.where(length > allowing(instance.extended_limit), np.inf, costs)


def _labels(
    instance: Instance, options: Options, hub: int, gains: Floats
) -> Iterator[tuple[int, float, Path]]:
    """Yield the stops (as bits), length and order of partial paths, by dynamic programming.

    An extended path is dropped once it costs more than a known solution allows, or once the ``gains`` of
    its stops can no longer pay for the route.
    """
    regular, extended = allowing(instance.regular_limit), allowing(instance.extended_limit)
    cities = np.flatnonzero(options.allowed[hub])
    cities = cities[cities != hub]
    most_loss = np.maximum(gains[cities], 0).sum() - instance.route_cost * (1 - 1e-9) + 1e-9
    losses, surcharges = np.maximum(-gains, 0).tolist(), options.surcharge[hub].tolist()
    room, roads = float(options.room[hub]), {}
    level = {(0, hub): (0.0, 0.0, 0.0, (hub,))}
    while level:
        previous, level = level, {}
        for (stops, last), (length, loss, surcharge, path) in previous.items():
            if last not in roads:
                near = cities[instance.matrix[last, cities] <= extended]
                roads[last] = sorted(zip(instance.matrix[last, near].tolist(), near.tolist(), strict=True))
            if stops:
                yield stops, length, path
            may_be_late = loss <= most_loss and surcharge <= room
            for road, city in roads[last]:
                if (longer := length + road) > (extended if may_be_late else regular):
                    break
                if stops >> city & 1:
                    continue
                more_loss, more_surcharge = loss + losses[city], surcharge + surcharges[city]
                if longer > regular and ((stops and more_loss > most_loss) or more_surcharge > room):
                    continue
                known = level.get(key := (stops | 1 << city, city))
                if known is None or longer < known[0]:
                    level[key] = longer, more_loss, more_surcharge, (*path, city)
                if known is None:
                    yield 0, 0.0, ()


def list_paths(
    instance: Instance,
    options: Options,
    most: float,
    *,
    dominated: bool = False,
    stop: Callable[[], bool] = lambda: False,
) -> list[Path] | None:
    """Return the paths, or None if there are over ``most`` or ``stop`` says so.

    Unless ``dominated``, a path is left out if a direct route to each of its stops costs less in all.
    """
    paths: list[Path] = []
    labels = 0
    for hub in np.flatnonzero(options.allowed.diagonal()).tolist():
        alone = path_costs(instance, [(hub, city) for city in range(instance.size)])
        alone = np.full(instance.size, np.inf) if dominated else alone
        shortest: dict[int, tuple[float, Path]] = {}
        gains = alone - carrying_costs(instance) - instance.lateness
        for stops, length, path in _labels(instance, options, hub, gains):
            labels += not stops
            if labels > _LABELS_PER_PATH * most or (labels % 4096 == 0 and stop()):
                return None
            if stops and length < shortest.get(stops, (math.inf,))[0]:
                shortest[stops] = length, path
        found, singly = [path for _, path in shortest.values()], alone.tolist()
        paths += [
            path
            for path, cost in zip(found, path_costs(instance, found).tolist(), strict=True)
            if cost <= sum(singly[city] for city in path[1:]) * (1 + 1e-9)
        ]
        if len(paths) > most:
            return None
    return paths
