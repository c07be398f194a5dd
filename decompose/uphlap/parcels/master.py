"""The path LP of a parcel network and its cuts, for when few enough hubs are left to list all paths."""

from itertools import combinations, pairwise

import numpy as np
from scipy.sparse import csr_array, vstack

from hubroute.core import Run
from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.master import LinearRow, Master, PseudoCosts, choose_branch, linear_row
from hubroute.instances.uphlap import Solution
from hubroute.instances.uphlap.graph import Choice
from hubroute.instances.uphlap.lanes import ParcelNetwork
from hubroute.models.uphlap.path_model import parcel_master
from hubroute.models.uphlap.trucks import rounded_cut_sets, trucks_needed

_WHOLE = 1e-6
_LEAST_LINK_VIOLATION, _LEAST_CUT_VIOLATION = 0.02, 0.05
_MOST_CUTS = 200
# Regions are formed around so many of the busiest hubs.
_REGION_HUBS = 6


class ParcelMaster:
    """The LP on some candidates. Its cuts hold for every network on them, so all nodes share them."""

    def __init__(self, network: ParcelNetwork, candidates: Choice, run: Run) -> None:
        self._instance, self._size, self._candidates = network.instance, network.size, candidates
        model, nodes = parcel_master(network.instance, candidates), network.instance.size
        unit = (abs(run.objective) if run.best is not None else network.ceiling / 100) / 1e4
        self.lp = Master(model, run.budget, unit=unit or 1.0)
        self._route, self._use, self.open = map(
            self.lp.compiled.positions, (model.route, model.use, model.open)
        )
        self._stops = [path.stops for own in model.paths for path in own]
        self._flow = np.repeat(np.arange(len(model.paths)), list(map(len, model.paths)))
        self._tail, self._head = np.array(list(model.arcs), dtype=np.int64).reshape(-1, 2).T
        # A path's resources are its lanes and then its candidates.
        number = {key: n for n, key in enumerate([*model.arcs, *candidates])}
        pairs = [
            (number[key], p)
            for p, stops in enumerate(self._stops)
            for key in (*pairwise(stops), *stops)
            if key in number
        ]
        resource, path = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        lane = resource < len(self._use)
        self._over = csr_array(
            (np.ones(lane.sum()), (resource[lane], path[lane])), (len(self._use), len(self._flow))
        )
        keys, link = np.unique(resource * len(self._size) + self._flow[path], return_inverse=True)
        needed = np.where(lane, trucks_needed(self._instance)[self._flow[path]], 1).astype(float)
        #: Each row says that a flow's paths over a resource, by these coefficients, are at most its variable.
        self._links = csr_array((needed, (link, path)), (len(keys), len(self._flow)))
        self._linked = np.append(self._use, self.open)[keys // max(1, len(self._size))]
        self._nodes, self._pseudo_costs = nodes, PseudoCosts()

    @property
    def paths(self) -> int:
        return len(self._flow)

    def _violated_links(self, least: float) -> list[LinearRow]:
        links, values = self._links, self.lp.values
        violated = np.flatnonzero(links @ values[self._route] - values[self._linked] > least)
        spans = (slice(links.indptr[link], links.indptr[link + 1]) for link in violated)
        return [
            linear_row((self._route[links.indices[span]], links.data[span]), (variable, -1.0), upper=0.0)
            for span, variable in zip(spans, self._linked[violated], strict=True)
        ]

    def _lane_sets(self, trucks: Floats) -> csr_array:
        """Return each lane in use, the lanes out of and into each depot and hub, and those of each region.

        A region is one or two hubs with the depots that have most of their trucks there.
        """
        tail, head, nodes, sites = self._tail, self._head, self._nodes, self._instance.sites
        used, lanes = np.flatnonzero(trucks > _WHOLE), np.arange(len(trucks))
        sets = [csr_array((np.ones(len(used)), (np.arange(len(used)), used)), (len(used), len(lanes)))]
        for near, far in ((tail, head), (head, tail)):
            # A hub's lanes to depots form a set of their own.
            star = near + nodes * (sites[near] & ~sites[far])
            sets.append(csr_array((np.ones(len(lanes)), (star, lanes)), (2 * nodes, len(lanes))))
        between = csr_array(
            (np.tile(trucks, 2), (np.append(tail, head), np.append(head, tail))), (nodes, nodes)
        )
        busiest = np.argsort(-between.sum(axis=0) * sites, kind="stable")[: min(_REGION_HUBS, sites.sum())]
        if len(busiest):
            home = busiest[between[:, busiest].toarray().argmax(axis=1)]
            home[busiest] = busiest
            inside: Bools = np.array(
                [np.isin(home, hubs) for n in (1, 2) for hubs in combinations(busiest, n)]
            )
            crossing = inside[:, tail] & ~inside[:, head], inside[:, head] & ~inside[:, tail]
            sets.append(csr_array(np.vstack(crossing).astype(float)))
        return vstack(sets, "csr")

    def _violated_cut_sets(self) -> list[LinearRow]:
        shares, trucks, flows = self.lp.values[self._route], self.lp.values[self._use], len(self._size)
        sets = self._lane_sets(trucks)
        total = sets @ trucks
        fractional = np.flatnonzero(np.abs(total - total.round()) > 0.01)
        sets, total = sets[fractional], total[fractional]
        crossing = sets @ self._over
        cut = np.repeat(np.arange(len(total)), np.diff(crossing.indptr))
        keys, entry = np.unique(cut * flows + self._flow[crossing.indices], return_inverse=True)
        share = np.bincount(entry, shares[crossing.indices], len(keys)).astype(float)
        cuts, rows = rounded_cut_sets(keys // flows, self._size[keys % flows], share, total), []
        for best in np.argsort(-cuts.violation, kind="stable")[:_MOST_CUTS].tolist():
            if cuts.violation[best] > _LEAST_CUT_VIOLATION:
                span = slice(crossing.indptr[best], crossing.indptr[best + 1])
                lanes = self._use[sets.indices[sets.indptr[best] : sets.indptr[best + 1]]]
                paths = self._route[crossing.indices[span]], -cuts.weight[entry[span]]
                rows.append(linear_row((lanes, 1.0), paths, lower=cuts.side[best]))
        return rows

    def separate(self, stalled: bool) -> list[LinearRow]:
        """The links are lazy rows: a whole solution that breaks one is no network."""
        if stalled:
            return self._violated_links(0.5)
        cut_sets = self._violated_cut_sets() if self._instance.whole_trucks and self.paths else []
        return self._violated_links(_LEAST_LINK_VIOLATION) + cut_sets

    def branching_variable(self, gap: float) -> int | None:
        """Return the position of a fractional hub, else of a lane's trucks, else of a path."""
        values = self.lp.values
        for positions in (self.open, self._use):
            own = values[positions]
            order = positions[
                np.argsort(-np.abs(own - own.round()) * np.abs(self.lp.costs[positions]), kind="stable")
            ]
            chosen = choose_branch(
                self.lp,
                values[order],
                lambda c: linear_row((order[c], 1.0)),  # noqa: B023
                gap,
                trials=4,
                iterations=40,
                pseudo_costs=self._pseudo_costs,
                keys=order.tolist(),
                whole=_WHOLE,
            )
            if chosen is not None:
                return int(order[chosen])
        doubt = np.minimum(values[self._route], 1 - values[self._route])
        if doubt.max(initial=0.0) <= _WHOLE:
            return None
        return int(self._route[np.argmax((doubt > _WHOLE) * (doubt + 0.1) * (self._size[self._flow] + 0.01))])

    def solution(self) -> Solution:
        """Return the network of a whole solution."""
        ids, values = self._instance.ids, self.lp.values
        hubs = [
            ids[hub] for hub, share in zip(self._candidates, values[self.open], strict=True) if share > 0.5
        ]
        taken = np.flatnonzero(values[self._route] > 0.5).tolist()
        return Solution(
            new_hubs=tuple(hubs), paths=tuple(tuple(ids[i] for i in self._stops[p]) for p in taken)
        )
