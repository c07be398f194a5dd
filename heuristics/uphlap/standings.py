"""What is known about each choice of new hubs, and the tables that tell the user."""

from __future__ import annotations

import math
import threading
from typing import NamedTuple

import numpy as np

from hubroute.instances import Run
from hubroute.instances.distance import Bools, Ints
from hubroute.instances.limits import OPTIMALITY_GAP
from hubroute.instances.network import Cell, Table
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.checker import flow_name
from hubroute.instances.uphlap.graph import Choice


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


def above(cost: float) -> float:
    """Return the least cost that is worse than this one by more than rounding can explain."""
    return cost + OPTIMALITY_GAP * max(1.0, cost)


class Standings:
    """The best plan and the best bound of each choice, the empty one included. Threads may share it."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._lock = instance, threading.Lock()
        self.plans: dict[Choice, Plan] = {}
        #: A bound of ``inf`` means that the choice cannot carry the flow in ``stranded``.
        self.bounds: dict[Choice, float] = {}
        self.stranded: dict[Choice, int] = {}
        self.leader: Plan | None = None

    def post(self, plan: Plan) -> None:
        with self._lock:
            if plan.cost < self.cost(plan.choice):
                self.plans[plan.choice] = plan
            if len(plan.choice) == self._instance.new_hubs and plan.cost < self.best_cost:
                self.leader = plan

    def raise_bound(self, choice: Choice, bound: float) -> None:
        with self._lock:
            self.bounds[choice] = max(bound, self.bound(choice))

    def strand(self, choice: Choice, flow: int) -> None:
        self.stranded[choice] = flow
        self.raise_bound(choice, math.inf)

    def merge(self, other: Standings) -> None:
        for plan in list(other.plans.values()):
            self.post(plan)
        for choice, bound in list(other.bounds.items()):
            self.raise_bound(choice, bound)
        self.stranded |= other.stranded

    def copy(self) -> Standings:
        twin = Standings(self._instance)
        twin.merge(self)
        return twin

    def cost(self, choice: Choice) -> float:
        return self.plans[choice].cost if choice in self.plans else math.inf

    def bound(self, choice: Choice) -> float:
        return self.bounds.get(choice, -math.inf)

    @property
    def best_cost(self) -> float:
        return self.leader.cost if self.leader else math.inf

    def beaten(self, choice: Choice) -> bool:
        return self.bound(choice) >= above(self.best_cost)

    def contenders(self) -> list[Plan]:
        """Return the plans that could still win, best first."""
        plans = [plan for plan in list(self.plans.values()) if len(plan.choice) == self._instance.new_hubs]
        return sorted((plan for plan in plans if not self.beaten(plan.choice)), key=lambda plan: plan[:2])

    def _candidate_bound(self, hub: int, known: list[float], floor: float) -> float:
        """Return the least bound of the choices with this hub. Those not ``known`` have the ``floor``."""
        instance = self._instance
        free, given = instance.new_hubs - len(instance.forced), hub not in instance.forced
        choices = math.comb(len(instance.optional) - given, free - given)
        return max(floor, min(known)) if len(known) == choices else floor

    def _ranking(self, run: Run) -> Table:
        instance, winners = self._instance, run.best.new_hubs if run.best else ()
        plans: dict[int, Plan] = {}
        bounds: dict[int, list[float]] = {hub: [] for hub in instance.forced + instance.optional}
        for plan in sorted(self.plans.values(), key=lambda plan: plan[:2], reverse=True):
            plans |= dict.fromkeys(plan.choice if len(plan.choice) == instance.new_hubs else (), plan)
        for choice, bound in self.bounds.items():
            for hub in choice if len(choice) == instance.new_hubs else ():
                bounds[hub].append(bound)
        rows, named = [], any(instance.nodes[hub].name for hub in bounds)
        for hub, known in bounds.items():
            name, plan = instance.ids[hub], plans.get(hub)
            cost = run.objective if name in winners else plan.cost if plan else math.inf
            bound = min(self._candidate_bound(hub, known, run.bound), cost)
            row: dict[str, Cell] = {"candidate": name}
            if named:
                row["name"] = instance.nodes[hub].name
            row |= {"cost": _cell(cost), "bound": _cell(bound)}
            row["status"] = "chosen" if name in winners else _status(bound, run.objective)
            if instance.new_hubs > 1:
                others = (
                    winners if name in winners else [instance.ids[i] for i in plan.choice] if plan else []
                )
                row["best_with"] = ", ".join(other for other in others if other != name)
            rows.append(((name not in winners, cost, bound), row))
        return [{"rank": rank} | row for rank, (_, row) in enumerate(sorted(rows, key=lambda row: row[0]), 1)]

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
        if not self._instance.new_hubs or run.best is None:
            return
        run.add_table("candidates", self._ranking(run))
        if () in self.plans:
            run.add_table("saving", self._saving(run))
        elif () in self.stranded:
            flow = flow_name(self._instance, self.stranded[()])
            run.notice(f"{flow} cannot be carried without a new hub, so there is no saving to report.")


def _cell(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _status(bound: float, best: float) -> str:
    if bound == math.inf:
        return "infeasible"
    if bound >= best + (above(best) - best) / 2:
        return "proven worse"
    return "proven no better" if above(bound) >= best else "undecided"
