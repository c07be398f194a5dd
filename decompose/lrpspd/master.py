"""The restricted master of a node. Its first columns open the depots, and the others are walks."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy.sparse import csr_array, vstack

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.rows import Row, Rows
from hubroute.decompose.lrpspd.walks import Walks
from hubroute.decompose.restricted_master import RestrictedMaster

_TRIAL_ITERATIONS = 150


class Master(RestrictedMaster):
    def __init__(self, network: Network, must_open: Bools, may_open: Bools, budget: Budget) -> None:
        super().__init__(budget)
        self.network, self.rows, self.walks = network, Rows(network, []), Walks.stacked([])
        self._features = self.walks.features(network)
        self.add_columns(network.opened(network.cost), csr_array((network.depots, 0)), must_open, may_open)

    def impose(self, rows: Sequence[Row], duals: Floats | float, widths: Floats | float) -> None:
        """Add rows whose duals may lie within ``widths`` of ``duals``."""
        new = Rows(self.network, rows)
        lines = vstack([new.depot_coefficients(), new.coefficients(self.walks, self._features)]).T.tocsr()
        self.add_rows(new.lower, new.upper, lines, widths=widths, duals=duals)
        self.rows = Rows(self.network, [*self.rows.all, *rows]) if len(self.rows) else new

    def add_walks(self, walks: Walks) -> int:
        """Add the walks that are new, and return their number."""
        if len(walks := walks.without(self.walks)):
            features = walks.features(self.network)
            self.add_columns(walks.costs(self.network, features), self.rows.coefficients(walks, features))
            self.walks = Walks.stacked([self.walks, walks])
            self._features = vstack([self._features, features], format="csr")
        return len(walks)

    def keep_walks(self, kept: Bools) -> None:
        self.keep_columns(np.r_[np.ones(self.network.depots, dtype=bool), kept])
        self.walks, self._features = self.walks[kept], self._features[kept]

    def keep_cheapest(self, count: int) -> None:
        """After a solve, keep about ``count`` walks: those of least reduced cost."""
        if len(costs := self.reduced_costs[self.network.depots :]) > count:
            self.keep_walks(costs <= max(1e-6, np.partition(costs, count)[count]))

    def drop_slack_cuts(self) -> None:
        """After a solve, drop the cuts that do not bind."""
        slack = (self.slack > 1e-3) & np.array([row.role in ("cut", "link") for row in self.rows.all])
        if slack.any():
            self.keep_rows(~slack)
            self.rows = Rows(self.network, list(compress(self.rows.all, ~slack)))

    @property
    def weights(self) -> Floats:
        """The value of each walk."""
        return self.values[self.network.depots :]

    def point(self) -> Floats:
        """Return the value of each feature."""
        point = self._features.T @ self.weights
        self.network.opened(point)[:] = self.values[: self.network.depots]
        return point

    def trial_gains(self, rows: Sequence[Row], values: Sequence[float], width: float) -> Floats:
        """Estimate what the LP gains if each free row is rounded down, and up. This spoils the master."""
        first = len(self.rows)
        self.impose(rows, 0.0, width)
        sides = (((-np.inf, np.floor(value)), (np.ceil(value), np.inf)) for value in values)
        return np.array(
            [
                [self.trial_gain(row, lower, upper, _TRIAL_ITERATIONS) for lower, upper in both]
                for row, both in enumerate(sides, first)
            ]
        )
