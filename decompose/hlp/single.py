"""Branch-and-bound for single allocation.

Each subproblem goes round: make the line-haul costs linear near the relaxation's average network, raise the
Lagrangian bound, and bar the allocations that it shows to be too dear. Once that stalls, it branches.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hubroute.core import ModelTooLargeError, Run, check
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.hlp.ascent import ascend, rises
from hubroute.decompose.hlp.branching import branch
from hubroute.decompose.hlp.linear_program import AllocationProgram
from hubroute.decompose.hlp.linearisation import linearise
from hubroute.decompose.hlp.relaxation import new_lagrangian
from hubroute.decompose.hlp.subproblem import Subproblem, hauls_of, narrowed, whole_problem
from hubroute.decompose.volume import new_volume
from hubroute.heuristics.hlp.single import SingleAllocation
from hubroute.heuristics.sampling import new_random
from hubroute.instances.hlp import Instance
from hubroute.instances.hlp.costs import allocated, cost_ceiling
from hubroute.models.memory import available_bytes


class _Effort(NamedTuple):
    """The ascent's steps in a round, and how many rounds in a row may close less than a share of the gap."""

    steps: int
    patience: int
    progress: float


_AT_ROOT, _IN_TREE = _Effort(200, 3, 0.05), _Effort(100, 1, 0.15)
# The weight of a new linearisation against the old, and of the latest average network in its point.
_MIX, _NEWEST = 0.5, 0.5
_FIRST_STEP = 0.03
# The groups of a linearisation are as many as keep it within this work, in cells of the line-haul matrix.
_FEWEST_GROUPS, _MOST_GROUPS, _GROUP_WORK = 20, 40, 2e8
_CELLS_BETWEEN_CHECKS = 2 * 10**8
_POLISHING_STEPS = 20
_MOST_LP_COLUMNS = 1500
# The root takes so many bytes a pair of nodes. Past so many in waiting nodes, the tree goes depth first.
_BYTES_PER_CELL, _MOST_WAITING_BYTES = 200, 1e9


def _group_count(allowed: Bools) -> int:
    cells = allowed.shape[1] * np.count_nonzero(allowed) / len(allowed)
    return int(min(max((_GROUP_WORK / cells) ** 0.5, _FEWEST_GROUPS), _MOST_GROUPS))


class _Solver:
    def __init__(self, instance: Instance, run: Run) -> None:
        self._instance, self._run, self._hauls = instance, run, hauls_of(instance)
        self._heuristic, self._random = SingleAllocation(instance), new_random(run.seed)
        self._rounded: set[int] = set()
        weight = instance.sent + instance.received
        self._weight, self._ceiling = weight / (weight.mean() or 1.0) + 0.02, cost_ceiling(instance)
        self.tree = Tree(run, [whole_problem(instance)], ceiling=self._ceiling)

    def process(self, node: Subproblem) -> list[Subproblem]:
        stack = self._expand(node, report=True)
        size = 2 * node.linear.nbytes
        if len(stack) < 2 or self.tree.open_nodes * size < _MOST_WAITING_BYTES:
            return stack
        least_pruned: list[Subproblem] = []
        while stack and not self._run.done:
            if self.tree.prunes((node := stack.pop()).bound):
                least_pruned = [min([node, *least_pruned], key=lambda pruned: pruned.bound)]
            else:
                stack += reversed(self._expand(node, report=False))
        return stack + least_pruned

    def _expand(self, node: Subproblem, report: bool) -> list[Subproblem]:
        effort, allowed = _IN_TREE if node.depth else _AT_ROOT, np.isfinite(node.relaxation.costs)
        if node.barred is not None:
            allowed[node.barred] = False
        sub, rounds, stalls, best = self._narrowed(node, allowed), 0, 0, -np.inf
        while sub is not None and len(sub.nodes):
            if self._run.done:
                return [sub]
            if stalls >= effort.patience:
                return branch(sub)
            if rounds:
                sub = self._relinearised(sub, _MIX if rounds > 1 or node.depth else 1.0)
            sub, bound, rise = self._ascended(sub, effort.steps)
            if rounds and bound - best <= effort.progress * (self.tree.cutoff - bound):
                sub, bound, rise = self._restarted_from_lp(sub, effort.steps, bound, rise)
            if report:
                self.tree.improve(sub.bound)
            if not self.tree.prunes(sub.bound) and (rounds == 1 or not node.depth) and not self._run.done:
                self._round_off(sub)
            if self.tree.prunes(sub.bound) or self._run.done:
                return [sub]
            stalls = stalls + 1 if bound - best <= effort.progress * (self.tree.cutoff - bound) else 0
            best, rounds = max(best, bound), rounds + 1
            sub = self._narrowed(sub, bound + rise < self._limit)
        if sub is not None and sub.settled_cost < self._run.objective:
            self._offer(sub.hub_of)
        return []

    @property
    def _limit(self) -> float:
        return min(self._run.objective, self._ceiling)

    def _narrowed(self, sub: Subproblem, allowed: Bools) -> Subproblem | None:
        """Also bar what is too dear by itself, since a huge cost would upset the multipliers."""
        while (smaller := narrowed(sub, self._hauls, allowed)) is not None:
            sub, allowed = smaller, np.isfinite(smaller.relaxation.costs)
            if not (too_dear := allowed & (sub.settled_cost + sub.linear >= self._limit)).any():
                return sub
            allowed &= ~too_dear
        return None

    def _scale(self, sub: Subproblem) -> Floats:
        """A node's multiplier moves with its volume, and a rule's with the volume that its terms decide."""
        rules, weight = sub.relaxation.rules, self._weight[sub.nodes]
        if not len(rules.upper):
            return weight
        opens = sub.relaxation.own[rules.hub] == rules.node
        decided = np.where(opens, weight.sum() / (1 + sub.openness().sum()) / 4, weight[rules.node])
        size = np.abs(rules.coefficient)
        total, count = (np.bincount(rules.row, part, len(rules.upper)) for part in (decided * size, size))
        return np.append(weight, np.where(count > 0, total / np.maximum(count, 1e-300), weight.mean()))

    def _ascended(self, sub: Subproblem, steps: int) -> tuple[Subproblem, float, Floats]:
        """Return also the bound of the new multipliers, and what each allocation would add to it."""
        relaxation, cutoff, run = sub.relaxation, self.tree.cutoff, self._run
        lagrangian = new_lagrangian(relaxation, sub.price.copy())
        volume = new_volume(sub.multipliers.copy(), self._scale(sub), len(sub.nodes), _FIRST_STEP)
        networks = np.stack([sub.average, np.zeros(sub.average.shape)])
        target = 1.1 * cutoff if run.best is None else cutoff + 10 * run.tolerance
        at_once = min(steps, max(10, _CELLS_BETWEEN_CHECKS // sub.linear.size))
        for _ in range(steps // at_once):
            if (
                run.done
                or ascend(relaxation, lagrangian, volume, networks, at_once, cutoff, target) >= cutoff
            ):
                break
        rise = np.empty(sub.linear.shape)
        bound = rises(relaxation, lagrangian, volume.multipliers, rise)
        sub = replace(sub, multipliers=volume.multipliers, price=lagrangian.price, average=networks[0].copy())
        return replace(sub, bound=max(bound, sub.bound)), bound, rise

    def _restarted_from_lp(
        self, sub: Subproblem, steps: int, bound: float, rise: Floats
    ) -> tuple[Subproblem, float, Floats]:
        """Ascend from the LP's duals, if the subproblem is small and has capacities or rules."""
        relaxation = sub.relaxation
        constrained = len(relaxation.rules.row) or (relaxation.room < relaxation.sent.sum()).any()
        if not constrained or np.count_nonzero(np.isfinite(relaxation.costs)) > _MOST_LP_COLUMNS:
            return sub, bound, rise
        sub = replace(sub, program=sub.program or AllocationProgram(sub, self._run.budget))
        if (optimum := sub.program.optimum(sub)) is None:
            return sub, bound, rise
        found = self._ascended(replace(sub, multipliers=optimum.multipliers, average=optimum.shares), steps)
        return found if found[1] > bound else (sub, bound, rise)

    def _relinearised(self, sub: Subproblem, mix: float) -> Subproblem:
        """Any mixture of two underestimates is one too."""
        old, nodes, hubs, latest = sub.relaxation, sub.nodes, sub.hubs, sub.shares()
        allowed, point = np.isfinite(old.costs), sub.point + _NEWEST * (latest - sub.point)
        point /= point.sum(axis=1, keepdims=True)
        flows = self._hauls.flows[nodes[:, None], nodes]
        line = np.minimum(self._hauls.line[hubs[:, None], hubs], self._hauls.cap)
        slack = np.maximum(sub.reduced_costs(), 0.0)
        cut = linearise(point, slack, flows, line, _group_count(allowed), lambda: self._run.done)
        change = np.subtract(sub.linear + cut, old.costs, out=np.zeros(cut.shape), where=allowed)
        # Each node has one hub, so its mean change can go to the offset, and its multiplier still fits.
        shift = (change * latest).sum(axis=1)
        costs = old.costs + mix * (change - shift[:, None])
        offset = old.offset + mix * (sub.settled_cost + shift.sum() - old.offset)
        return replace(sub, relaxation=old._replace(costs=costs, offset=float(offset)), point=point)

    def _offer(self, hub_of: Ints) -> None:
        solution = allocated(self._instance, hub_of)
        if check(self._instance, solution).feasible:
            self._run.offer(solution)

    def _round_off(self, sub: Subproblem) -> None:
        """Open the hubs that the average network uses most, and let the search's descent mend the rest."""
        relaxation, openness = sub.relaxation, sub.openness()
        is_open, undecided = relaxation.own < 0, np.flatnonzero(relaxation.own >= 0)
        count = min(max(round(openness[undecided].sum()), relaxation.least), relaxation.most)
        is_open[undecided[np.argsort(-openness[undecided], kind="stable")[:count]]] = True
        if not is_open.any():
            return
        hubs, hub_of = sub.hubs[is_open], sub.hub_of.copy()
        hub_of[sub.nodes] = hubs[np.where(sub.average > 0.5, -np.inf, sub.linear)[:, is_open].argmin(axis=1)]
        hub_of[hubs] = hubs
        if (key := hash(hub_of.tobytes())) not in self._rounded:
            self._rounded.add(key)
            found = self._heuristic.repair(hub_of, _POLISHING_STEPS, self._random)
            if found.feasible and found.cost + 1e-13 * abs(found.cost) < self._run.objective:
                self._offer(found.state)


def prove_single(instance: Instance, run: Run) -> None:
    if (needed := _BYTES_PER_CELL * instance.size**2) > available_bytes():
        raise ModelTooLargeError(f"The bound needs about {needed / 1e9:.1f} GB. Use --method search.")
    solver = _Solver(instance, run)
    solver.tree.explore(solver.process)
