"""One relaxation with every candidate in it, for when there are too many choices to bound one by one.

The flows also pay for the candidates that they pass through. Each candidate's budget is its fixed cost plus
a common premium, which is the multiplier on the number of new hubs, plus its coefficient in each side rule
times that rule's multiplier.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.uphlap.relaxation import Cooling, Prices, Relaxation
from hubroute.heuristics.uphlap.choices import choice_space
from hubroute.instances.uphlap.graph import Graphs


class Joint:
    def __init__(self, graphs: Graphs, scales: Floats, base: Prices, stop: Bools) -> None:
        instance = graphs.instance
        graph = graphs.graph(instance.forced + instance.optional)
        self._free, self._rents = (
            instance.fewest_new - len(instance.forced),
            graphs.hub_cost[list(instance.optional)],
        )
        # The first two limits are on the number of hubs, which has the premium.
        rows, upper = (part[2:] for part in choice_space(instance).limits[:2])
        self._rows, self._upper = rows[:, instance.optional], upper - rows[:, instance.forced].sum(axis=1)
        self._multipliers, self._costs = np.zeros(len(upper)), self._rents
        self._optional = slice(len(instance.existing) + len(instance.forced), None)
        graph = graph._replace(
            fixed=np.pad(graph.fixed, ((0, 1), (0, 0))),
            unit=np.pad(graph.unit, ((0, 1), (0, 0))),
            time=np.pad(graph.time, ((0, 1), (0, 0)), constant_values=np.inf),
            # Leaving out the penalties of soft rules is a relaxation.
            constant=graphs.depot_handling + float(graphs.hub_cost[graphs.hubs(instance.forced)].sum()),
        )
        #: A view of the relaxation's own budgets.
        self._budget, self._least = graph.fixed[-1, self._optional], 1e-6 * float(scales.sum())
        self._set_premium(0.1 * float(scales.sum()) - self._costs.min())
        self._relaxation = Relaxation.whole(graph, scales, base, stop)

    def _set_premium(self, premium: float) -> None:
        self._premium = max(premium, -self._costs.max())
        self._budget[:] = np.maximum(self._costs + self._premium, self._least)

    def _rise(self, odds: Floats, stiffness: Floats, row: Floats, limit: float) -> float:
        """Return the change of a row's multiplier after which the open candidates would just fill the row."""

        def excess(rise: float) -> float:
            return float(row @ (0.5 + 0.5 * np.tanh((odds - rise * row / stiffness) / 2))) - limit

        reach = 0.5 * float(self._budget.max())
        return (
            reach
            if excess(reach) >= 0
            else -reach
            if excess(-reach) <= 0
            else float(brentq(excess, -reach, reach))
        )

    def _adjust_multipliers(self) -> None:
        """Move the premium, and then each rule's multiplier, towards the value at which its row holds."""
        odds, last = self.log_odds().copy(), len(self._relaxation.graph.time) - 1
        stiffness = self._relaxation.stiffness(last)[self._optional] + self._least
        rise = self._rise(odds, stiffness, np.ones(len(odds)), self._free)
        odds -= rise / stiffness
        for number, (row, limit) in enumerate(zip(self._rows, self._upper.tolist(), strict=True)):
            change = max(-self._multipliers[number], self._rise(odds, stiffness, row, limit))
            self._multipliers[number] += change
            odds -= change * row / stiffness
        self._costs = self._rents + self._multipliers @ self._rows
        self._set_premium(self._premium + rise)

    def cool(self, cooling: Cooling) -> Iterator[float]:
        """Yield bounds for the whole problem. The flows have paid each candidate at most its budget."""
        for step, bound in enumerate(self._relaxation.cool(cooling)):
            yield bound + float(
                np.sort(self._costs - self._budget)[: self._free].sum() - self._multipliers @ self._upper
            )
            if 0 < step < cooling.steps - 1:
                self._adjust_multipliers()

    def hub_bounds(self) -> Floats:
        """Return, for each optional candidate, a bound on all the choices that hold it."""
        bound, if_open, _ = self._relaxation.penalties()
        unpaid = self._costs - self._budget
        least = np.sort(unpaid)[: self._free]
        bounds: Floats = (
            bound
            - self._multipliers @ self._upper
            + least.sum()
            + np.maximum(0.0, unpaid - least[-1])
            + if_open[-1, self._optional]
        )
        return bounds

    def log_odds(self) -> Floats:
        return self._relaxation.log_odds()[-1, self._optional]
