"""The sets of depots that hold the volume, and moves between them that keep it held."""

from random import Random
from typing import Any, cast

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.heuristics.lrpspd.estimate import Estimator
from hubroute.heuristics.lrpspd.model import RoutingModel
from hubroute.heuristics.sites import Sites, SiteSpace
from hubroute.instances import BaseInstance

_CHANGES = [(1, 0), (0, 1), (1, 1), (1, 1), (1, 1), (2, 1), (1, 2), (2, 2)]
# With more candidates than this, a random one is seldom of use, so more and more moves go to near ones.
_FEW_DEPOTS = 30
_MOST_VERDICTS = 50_000


class _Sites:
    """What ``SiteSpace`` reads of an instance, for a problem that has only arrays and no rules on sites."""

    has_rules, min_sites, max_sites = False, None, None

    def __init__(self, model: RoutingModel) -> None:
        self._model, self.size = model, len(model.forced)
        self.may_open, self.served = (
            np.isin(np.arange(self.size), each) for each in (model.depots, model.customers)
        )
        self.rule_sites, self.must_open = self.may_open, model.forced & self.may_open

    def distances(self, origins: Any, destinations: Any) -> Floats:
        return self._model.distances(np.atleast_1d(origins), np.atleast_1d(destinations)).ravel()


def sites_of(model: RoutingModel) -> BaseInstance:
    return cast(BaseInstance, _Sites(model))


class DepotSpace(SiteSpace):
    def __init__(self, model: RoutingModel, instance: BaseInstance, estimator: Estimator) -> None:
        super().__init__(instance, admits=self._serves_all)
        self._estimator, self._depots, self._verdicts = estimator, model.depots, dict[Sites, bool]()
        routed = model.customers[~model.optional]
        # What else the depots must cover together: the number of customers, and the other loads.
        needs = [(estimator.serves, float(len(routed)))] + [
            (held[model.depots], (1 - 1e-8) * max(delivery[routed].sum(), pickup[routed].sum()))
            for load, (held, delivery, pickup) in enumerate(
                zip(model.depot_capacities, model.deliveries, model.pickups, strict=True)
            )
            if load != model.main_load
        ]
        self._needs = [
            (dict(zip(model.depots.tolist(), held.tolist(), strict=True)), need)
            for held, need in needs
            if held.min() < need
        ]
        self.fewest = max(
            self.fewest, int(np.sum(np.sort(estimator.serves)[::-1].cumsum() < len(routed))) + 1
        )
        self._must_reach = estimator.reach[~model.optional]
        self._holds = np.zeros(instance.size)
        self._holds[model.depots] = estimator.holds
        self._held, self._demand = self._holds.tolist(), 0.0
        self.require_slack(0.0)
        # A depot that costs nothing does no harm in a set, unless a rule counts it.
        rules = instance.side_rules if instance.has_rules else None
        counted = {k for row in (*rules.rows, *rules.soft_rows) for k in row.open} if rules else set()
        self.required |= {k for k in self.free if model.depot_cost[k] <= 0 and k not in counted}
        self.free = [k for k in self.free if k not in self.required]
        self.fewest = max(self.fewest, len(self.required))
        self.everything = self.required.union(self.free)

    def slack(self, sites: Sites) -> float:
        return float(sum(self._held[k] for k in sites) - self._estimator.volume)

    def require_slack(self, slack: float) -> None:
        self._demand, self._verdicts = slack, {}
        self.require_capacity(self._holds, self._estimator.volume + slack)

    def allows(self, sites: Sites) -> bool:
        """Long rules take a while to check, and the same sets come up again and again."""
        if not self._instance.has_rules:
            return super().allows(sites)
        if len(self._verdicts) > _MOST_VERDICTS:
            self._verdicts = {}
        if (verdict := self._verdicts.get(sites)) is None:
            verdict = self._verdicts[sites] = super().allows(sites)
        return verdict

    def _serves_all(self, sites: Sites) -> bool:
        return all(sum(held[k] for k in sites) >= need for held, need in self._needs)

    def _covers(self, sites: Sites) -> bool:
        return self._serves_all(sites) and self.slack(sites) >= self._demand

    def cheapest_cover(self) -> Sites:
        """Return enough of the depots whose capacity costs least, and then enough to reach everyone."""
        estimator, sites = self._estimator, self.required
        cost = dict(zip(self._depots.tolist(), estimator.costs, strict=True))
        for k in sorted(self.free, key=lambda k: cost[k] / self._held[k]):
            if sites and self._covers(sites):
                break
            sites |= {k}
        reach = self._must_reach & np.isin(self._depots, sorted(self.everything))
        while (gains := reach[~reach[:, np.isin(self._depots, sorted(sites))].any(axis=1)].sum(axis=0)).any():
            sites |= {int(self._depots[gains.argmax()])}
        return sites

    def neighbour(self, sites: Sites, rng: Random) -> Sites:
        """Close up to two depots and open up to two, and then more until the set holds the volume.

        Sometimes close all that are then spare, so that one large depot can replace many small ones.
        """
        if not self.free or rng.random() * len(self.free) > _FEW_DEPOTS:
            return super().neighbour(sites, rng)
        (closing, opening), closable = rng.choice(_CHANGES), sorted(sites - self.required)
        changed = sites - {rng.choice(closable) for _ in range(closing if closable else 0)}
        closed = [k for k in self.free if k not in sites]
        while closed and (opening > 0 or not self._covers(changed)):
            changed, opening = changed | {closed.pop(rng.randrange(len(closed)))}, opening - 1
        if rng.random() < 0.3:
            for spare in rng.sample(closable, len(closable)):
                changed = changed - {spare} if self._covers(changed - {spare}) else changed
        if self.allows(changed):
            return changed
        return super().neighbour(sites, rng) if self._covers(changed) else sites
