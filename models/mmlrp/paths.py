"""List the paths from each hub: for each set of stops, the shortest order."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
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


class _GiveUpError(Exception):
    """There are too many paths, or the time is up."""


class _Label(NamedTuple):
    """A partial path, with what its stops would lose and add if it ended up extended."""

    length: float
    loss: float
    surcharge: float
    path: Path


def _labels(
    instance: Instance, options: Options, hub: int, gains: Floats, count_label: Callable[[], None]
) -> Iterator[tuple[int, _Label]]:
    """Yield the shortest partial path for each set of stops (as bits) and last stop, by their number.

    An extended path is dropped once it costs more than a known solution allows, or once the ``gains`` of
    its stops over their direct routes can no longer pay for a route.
    """
    regular, extended = allowing(instance.regular_limit), allowing(instance.extended_limit)
    cities = np.flatnonzero(options.allowed[hub])
    cities = cities[cities != hub]
    most_loss = float(np.maximum(gains[cities], 0).sum()) - instance.route_cost * (1 - 1e-9) + 1e-9
    losses, surcharges = np.maximum(-gains, 0).tolist(), options.surcharge[hub].tolist()
    room, level = float(options.room[hub]), {(0, hub): _Label(0.0, 0.0, 0.0, (hub,))}

    @cache
    def roads_from(last: int) -> list[tuple[float, int]]:
        near = cities[instance.matrix[last, cities] <= extended]
        return sorted(zip(instance.matrix[last, near].tolist(), near.tolist(), strict=True))

    while level:
        previous, level = level, {}
        for (stops, last), (length, loss, surcharge, path) in previous.items():
            limit = extended if not stops or (loss <= most_loss and surcharge <= room) else regular
            for road, city in roads_from(last):
                if (longer := length + road) > limit:
                    break
                more_loss, more_surcharge = loss + losses[city], surcharge + surcharges[city]
                too_dear = (stops and more_loss > most_loss) or more_surcharge > room
                if stops >> city & 1 or (longer > regular and too_dear):
                    continue
                if (known := level.get(key := (stops | 1 << city, city))) is None:
                    count_label()
                if known is None or longer < known.length:
                    level[key] = _Label(longer, more_loss, more_surcharge, (*path, city))
        yield from ((stops, label) for (stops, _), label in level.items())


def _paths_from(
    instance: Instance, options: Options, hub: int, dominated: bool, count_label: Callable[[], None]
) -> list[Path]:
    direct = path_costs(instance, [(hub, city) for city in range(instance.size)])
    if dominated:
        direct[:] = np.inf
    shortest: dict[int, _Label] = {}
    gains = direct - carrying_costs(instance) - instance.lateness
    for stops, label in _labels(instance, options, hub, gains, count_label):
        if stops not in shortest or label.length < shortest[stops].length:
            shortest[stops] = label
    paths, singly = [label.path for label in shortest.values()], direct.tolist()
    return [
        path
        for path, cost in zip(paths, path_costs(instance, paths).tolist(), strict=True)
        if cost <= sum(singly[city] for city in path[1:]) * (1 + 1e-9)
    ]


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
    labels = count(1)

    def count_label() -> None:
        if (made := next(labels)) > _LABELS_PER_PATH * most or (made % 4096 == 0 and stop()):
            raise _GiveUpError

    try:
        for hub in np.flatnonzero(options.allowed.diagonal()).tolist():
            paths += _paths_from(instance, options, hub, dominated, count_label)
            if len(paths) > most:
                return None
    except _GiveUpError:
        return None
    return paths
