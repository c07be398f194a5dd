"""What is known about each choice of new hubs, and the tables that tell the user."""

from __future__ import annotations

import math
import threading
from typing import NamedTuple

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Bools, Ints
from hubroute.core.limits import OPTIMALITY_GAP
from hubroute.core.network import Cell, Table
from hubroute.heuristics.sites import SiteSpace
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.checker import flow_name
from hubroute.instances.uphlap.graph import Choice

_MOST_NAMED = 3
_MOST_LISTED = 5_000


class Plan(NamedTuple):
    """Open arcs that carry every flow through the existing hubs and a ``choice`` of new ones."""

    cost: float
    choice: Choice
    cells: Ints
    shape: tuple[int, ...]

    @staticmethod
    def of(choice: Choice, arcs: Bools, cost: float) -> Plan:
        return Plan(cost, choice, np.flatnonzero(arcs), arcs.shape)

    def arcs(self) -> Bools:
        arcs = np.zeros(self.shape, dtype=bool)
        arcs.flat[self.cells] = True
        return arcs


def choice_space(instance: Instance) -> SiteSpace:
    return SiteSpace(instance, instance.fewest_new)


class ChoiceTable:
    """The best plan and the best bound of each choice, the empty one included. Threads may share it."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self._instance, self._run, self._lock = instance, run, threading.Lock()
        self.space = choice_space(instance)
        self.plans: dict[Choice, Plan] = {}
        #: A bound of ``inf`` means that the choice cannot carry the flow in ``stranded``.
        self.bounds: dict[Choice, float] = {}
        self.stranded: dict[Choice, int] = {}
        #: Bounds on all the choices that hold a candidate.
        self.hub_bounds: dict[int, float] = {}
        self.leader: Plan | None = None

    def tolerance(self, cost: float) -> float:
        """Return how far apart two costs of about this size must be to count as different."""
        return min(OPTIMALITY_GAP * abs(cost), math.inf if self._run.best is None else self._run.tolerance)

    def above(self, cost: float) -> float:
        """Return the least cost that is worse than this one by more than rounding can explain."""
        return cost + self.tolerance(cost) + 1e-30

    def allows(self, choice: Choice) -> bool:
        return self.space.allows(frozenset(choice))

    def post(self, plan: Plan) -> None:
        with self._lock:
            if plan.cost < self.cost(plan.choice):
                self.plans[plan.choice] = plan
            if len(plan.choice) == self._instance.fewest_new and plan.cost < self.best_cost:
                self.leader = plan

    def raise_bound(self, choice: Choice, bound: float) -> None:
        with self._lock:
            self.bounds[choice] = max(bound, self.bound(choice))

    def strand(self, choice: Choice, flow: int) -> None:
        self.stranded[choice] = flow
        self.raise_bound(choice, math.inf)

    def cost(self, choice: Choice) -> float:
        return self.plans[choice].cost if choice in self.plans else math.inf

    def bound(self, choice: Choice) -> float:
        own = self.bounds.get(choice, -math.inf)
        if not self.hub_bounds or len(choice) < self._instance.fewest_new:
            return own
        return max([own, *(self.hub_bounds.get(hub, own) for hub in choice)])

    @property
    def best_cost(self) -> float:
        return self.leader.cost if self.leader else math.inf

    def beaten(self, choice: Choice) -> bool:
        return self.bound(choice) >= self.above(self.best_cost)

    def ranked(self) -> list[Plan]:
        """Return the plans with the wanted number of new hubs, best first."""
        plans = [plan for plan in list(self.plans.values()) if len(plan.choice) == self._instance.fewest_new]
        return sorted(plans, key=lambda plan: (plan.cost, plan.choice))

    def contenders(self) -> list[Plan]:
        return [plan for plan in self.ranked() if not self.beaten(plan.choice)]

    def _stranded_choices(self) -> list[Choice]:
        return [choice for choice in list(self.stranded) if len(choice) == self._instance.fewest_new]

    @property
    def hopeless(self) -> bool:
        """Whether every allowed choice has been seen to strand a flow."""
        if self.leader is not None or self.space.size > max(_MOST_LISTED, len(self.stranded)):
            return False
        return all(tuple(sorted(sites)) in self.stranded for sites in self.space.all_sets())

    def why_hopeless(self) -> str:
        ruled = " and meet the side rules" if self._instance.has_rules else ""
        reasons = [f"No choice of new hubs can carry every flow{ruled}."]
        for choice in sorted(self._stranded_choices())[:_MOST_NAMED]:
            hubs = ", ".join(repr(self._instance.ids[hub]) for hub in choice) or "no new hub"
            reasons.append(
                f"{flow_name(self._instance, self.stranded[choice])} has no path in time with {hubs}."
            )
        return " ".join(reasons)

    def _status(self, bound: float, best: float) -> str:
        if bound == math.inf:
            return "infeasible"
        if bound >= best + (self.above(best) - best) / 2:
            return "proven worse"
        return "proven no better" if self.above(bound) >= best else "undecided"

    def _row(self, hub: int, plan: Plan | None, run: Run) -> dict[str, Cell]:
        instance, winners = self._instance, run.best.new_hubs
        name, company = instance.ids[hub], [instance.ids[other] for other in plan.choice] if plan else []
        cost = run.objective if name in winners else plan.cost if plan else math.inf
        bound = self.bound((hub,)) if instance.fewest_new == 1 else self.hub_bounds.get(hub, -math.inf)
        bound = min(max(bound, run.bound), cost)
        row: dict[str, Cell] = {"candidate": name, "name": instance.nodes[hub].name}
        row |= {"cost": _cell(cost), "bound": _cell(bound)}
        row["status"] = "chosen" if name in winners else self._status(bound, run.objective)
        others = [other for other in (winners if name in winners else company) if other != name]
        return row | {"best_with": ", ".join(others) or None}

    def _ranking(self, run: Run) -> Table:
        instance, best = self._instance, dict[int, Plan]()
        for plan in reversed(self.ranked()):
            best |= dict.fromkeys(plan.choice, plan)
        rows = [self._row(hub, best.get(hub), run) for hub in instance.forced + instance.optional]
        rows.sort(key=_place)
        empty = [column for column in ("name", "best_with") if not any(row[column] for row in rows)]
        return [
            {"rank": rank} | {column: cell for column, cell in row.items() if column not in empty}
            for rank, row in enumerate(rows, 1)
        ]

    def _saving(self, run: Run) -> Table:
        cost, bound = self.cost(()), min(self.bound(()), self.cost(()))
        return [
            {
                "cost_without_new_hubs": cost,
                "bound_without_new_hubs": _cell(bound),
                "saving": cost - run.objective,
                "proven_saving": _cell(bound - run.objective),
            }
        ]

    def publish(self, run: Run) -> None:
        """Put the ranking of the candidates, and the saving against opening none, in the result."""
        if not self._instance.fewest_new or run.best is None:
            return
        run.add_table("candidates", self._ranking(run))
        if () in self.plans:
            run.add_table("saving", self._saving(run))
        elif () in self.stranded:
            flow = flow_name(self._instance, self.stranded[()])
            run.notice(f"{flow} cannot be carried without a new hub, so there is no saving to report.")


def _cell(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _place(row: dict[str, Cell]) -> tuple[bool, Cell, Cell]:
    cost, bound = (math.inf if row[column] is None else row[column] for column in ("cost", "bound"))
    return row["status"] != "chosen", cost, bound
