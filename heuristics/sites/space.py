"""The sets of sites that an instance allows, and the moves between them."""

import math
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from itertools import combinations
from random import Random

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.heuristics.sites.repair import Limits, repairs
from hubroute.instances import BaseInstance

#: Positions of nodes in the instance.
Sites = frozenset[int]

_FURTHER_CHANGE = 0.3
_DRAWS_BEFORE_REPAIR, _REPAIR_SHARE = 4, 0.1
_NEAR_FLIPS, _FAR_FLIPS = 12, 300


class SiteSpace:
    """Sets that keep to ``open``, ``closed`` and the side rules, and to what the problem adds.

    ``count`` fixes the number of sites; otherwise it is from ``fewest`` to ``most``. ``candidates`` narrows
    the sites, ``compatible`` says which pairs may be open together, and ``admits`` has the last word.
    """

    def __init__(
        self,
        instance: BaseInstance,
        count: int | None = None,
        *,
        fewest: int = 1,
        most: int | None = None,
        candidates: Bools | None = None,
        compatible: Bools | None = None,
        admits: Callable[[Sites], bool] | None = None,
    ) -> None:
        self._instance, self._admits = instance, admits
        self._rules = rules = instance.side_rules if instance.has_rules else None
        may_open = rules.may_open if rules else instance.may_open & instance.rule_sites
        required = rules.required if rules else instance.must_open & instance.rule_sites
        self.required: Sites = frozenset(np.flatnonzero(required).tolist())
        free = may_open & ~required & (True if candidates is None else candidates)
        #: The sites that a set may or may not hold.
        self.free: list[int] = np.flatnonzero(free).tolist()
        self._may_open = self.required.union(self.free)
        self.fewest = max(fewest if count is None else count, instance.min_sites or 0, len(self.required))
        caps = (count, most, instance.max_sites, len(self._may_open))
        self.most = min(cap for cap in caps if cap is not None)
        self._conflict = None if compatible is None or compatible.all() else ~(compatible & compatible.T)
        if self._conflict is not None:
            np.fill_diagonal(self._conflict, False)
        self._capacity: tuple[list[float], float] | None = None
        self._nearest: dict[int, list[int]] = {}

    def require_capacity(self, capacities: Floats, demand: float) -> None:
        """From now on allow only sets whose ``capacities``, by node, hold the ``demand``."""
        self._capacity = np.minimum(capacities, demand).tolist(), demand
        self.__dict__.pop("limits", None)

    def allows(self, sites: Sites) -> bool:
        if not (self.fewest <= len(sites) <= self.most and self.required <= sites <= self._may_open):
            return False
        if self._capacity and sum(self._capacity[0][k] for k in sites) < self._capacity[1] * (1 - 1e-9):
            return False
        if self._conflict is not None and any(self._conflict[pair] for pair in combinations(sites, 2)):
            return False
        if self._rules and not self._rules.allows_sites(sites):
            return False
        return self._admits is None or self._admits(sites)

    @cached_property
    def size(self) -> float:
        """How many sets ``all_sets`` looks at, or ``inf`` if that is out of the question."""
        total = 0
        for count in range(self.fewest, self.most + 1):
            if (total := total + math.comb(len(self.free), count - len(self.required))) > 1e15:
                return math.inf
        return total

    def all_sets(self) -> Iterator[Sites]:
        for count in range(self.fewest, self.most + 1):
            sets = map(self.required.union, combinations(self.free, count - len(self.required)))
            yield from filter(self.allows, sets)

    @cached_property
    def limits(self) -> Limits:
        """Linear conditions that every allowed set meets."""
        instance, size = self._instance, self._instance.size
        sides = [(np.ones(size), float(self.most)), (-np.ones(size), -float(self.fewest))]
        if self._capacity:
            sides.append((-np.array(self._capacity[0]), -self._capacity[1]))
        for row in self._rules.rows if self._rules else ():
            for sign, limit in ((1, row.upper), (-1, row.lower)):
                # Decisions other than the sites take whichever value helps.
                least = np.zeros(size)
                least[list(row.open)] = [sign * value for value in row.open.values()]
                for (_, site), value in row.assign.items():
                    least[site] += min(sign * value, 0.0)
                if math.isfinite(limit):
                    sides.append((least, sign * limit - sum(min(sign * c, 0.0) for c in row.drive.values())))
        rows, upper = np.array([row for row, _ in sides]), np.array([limit for _, limit in sides])
        upper += 1e-9 * np.maximum(1.0, np.abs(upper))
        scale = np.abs(rows).sum(axis=1) / np.maximum(1, np.count_nonzero(rows, axis=1))
        scale[scale == 0] = 1.0
        covers = np.zeros((0, size), dtype=bool)
        if self._rules and "assign" in instance.rule_terms:
            covers = self._rules.may_assign[instance.must_serve]
            covers = covers[~covers[:, sorted(self._may_open)].all(axis=1)]
        conflict = None if self._conflict is None else self._conflict.astype(float)
        return Limits(rows / scale[:, None], upper / scale, covers.astype(float), conflict)

    def repair(
        self, sites: Collection[int], rng: Random, kept: Collection[int] = (), flips: int = _FAR_FLIPS
    ) -> Sites | None:
        """Return an allowed set near ``sites``, or None if none was found, which proves nothing."""
        sites = self.required | (frozenset(sites) & self._may_open)
        if self.allows(sites):
            return sites
        flips += abs(len(sites) - min(max(len(sites), self.fewest), self.most))
        return next(filter(self.allows, repairs(self.limits, self.free, sites, kept, rng, flips)), None)

    def random_set(self, rng: Random) -> Sites | None:
        """Draw an allowed set, more often a small one, or return None if none was found."""
        if self.fewest > self.most:
            return None
        count = self.fewest + int((self.most - self.fewest + 2) ** rng.random() ** 2) - 1
        return self.repair(rng.sample(self.free, count - len(self.required)), rng)

    def _site_near(self, site: int, rng: Random) -> int:
        """Draw a free site, whose rank by distance is as likely to be 1 to 10 as 10 to 100."""
        if site not in self._nearest:
            distances = self._instance.distances
            apart = np.minimum(distances(site, self.free), distances(self.free, site))
            order = np.array(self.free)[np.argsort(apart, kind="stable")].tolist()
            self._nearest[site] = [other for other in order if other != site] or [site]
        return (near := self._nearest[site])[int((len(near) + 1) ** rng.random()) - 1]

    def _changed(self, sites: Sites, rng: Random) -> Sites:
        """Move, open or close a site, and sometimes go on to a further change."""
        changed = set(sites)
        while True:
            movable, kind = sorted(changed - self.required), rng.random()
            if not movable or (kind < 0.2 and len(changed) < self.most):
                changed.add(rng.choice(self.free))
            elif kind > 0.8 and len(changed) > self.fewest:
                changed.remove(rng.choice(movable))
            else:
                old = rng.choice(movable)
                new = self._site_near(old, rng) if rng.random() < 0.75 else rng.choice(self.free)
                if new not in changed:
                    changed ^= {old, new}
            if rng.random() > _FURTHER_CHANGE:
                return frozenset(changed)

    def neighbour(self, sites: Sites, rng: Random) -> Sites:
        """Draw another allowed set nearby, or return ``sites`` if this attempt finds none.

        Some forbidden moves are repaired, which also reaches sets that no chain of allowed moves leads to.
        """
        if not self.free:
            return sites
        for draw in range(1, _DRAWS_BEFORE_REPAIR + 1):
            if (changed := self._changed(sites, rng)) == sites:
                continue
            if self.allows(changed):
                return changed
            if draw == _DRAWS_BEFORE_REPAIR or rng.random() < _REPAIR_SHARE:
                flips = _NEAR_FLIPS * (1 if rng.random() < 0.9 else 5)
                repaired = self.repair(changed, rng, sorted(changed ^ sites), flips)
                return sites if repaired is None else repaired
        return sites
