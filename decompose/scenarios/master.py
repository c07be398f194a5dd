"""The first-stage problem over cuts: each bounds one scenario's cost by a linear function of the sites."""

from __future__ import annotations

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import block_array, csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints

_INFEASIBLE = 2


@dataclass(frozen=True)
class Cuts:
    """Scenario ``scenario[c]`` costs at least ``constant[c] + slopes[c] @ y`` on the sites y."""

    scenario: Ints
    constant: Floats
    slopes: Floats

    @classmethod
    def none(cls, sites: int) -> Cuts:
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, sites)))

    def __getitem__(self, kept: Bools | Ints) -> Cuts:
        return Cuts(self.scenario[kept], self.constant[kept], self.slopes[kept])

    def joined(self, other: Cuts) -> Cuts:
        return Cuts(*map(np.concatenate, zip(astuple(self), astuple(other), strict=True)))

    def plus(self, scenario: int, constant: float, slopes: Floats) -> Cuts:
        """Return these cuts with one more, unless it says nothing."""
        new = Cuts(np.array([scenario]), np.array([constant]), slopes[None, :])
        return self.joined(new) if np.isfinite(constant) else self

    def values(self, point: Floats, scenarios: int) -> Floats:
        """Return the bound on each scenario at these sites."""
        bounds = np.full(scenarios, -np.inf)
        np.maximum.at(bounds, self.scenario, self.constant + self.slopes @ point)
        return bounds


def least_over(slopes: Floats, lower: Bools, upper: Bools) -> Floats:
    """Return the least of ``slopes @ y`` for y between its limits."""
    return np.asarray(np.minimum(slopes * lower, slopes * upper).sum(axis=-1))


class Relaxed(NamedTuple):
    bound: float
    #: How far each site is open, and what opening it adds to the bound.
    point: Floats
    reduced_costs: Floats


class _Program(NamedTuple):
    """The sites, then an estimate for each scenario or for the worst, in units of ``scale``."""

    costs: Floats
    matrix: csr_array
    sides: Floats
    limits: Floats
    scale: float
    #: The estimate that each cut bounds, and whether each has a cut.
    owner: Ints
    bounds_all: bool


@dataclass(frozen=True)
class SiteMaster:
    """Minimise the mean or, without ``probabilities``, the largest of the scenarios' cuts, with A y ≤ b."""

    rows: Floats
    sides: Floats
    probabilities: Floats | None

    def _program(self, cuts: Cuts, lower: Bools, upper: Bools) -> _Program:
        shares, count = self.probabilities, len(cuts.constant)
        owner = cuts.scenario if shares is not None else np.zeros(count, dtype=np.int64)
        shares = np.ones(1) if shares is None else shares
        covered = np.bincount(owner, minlength=len(shares)) > 0
        scale = max(np.abs(cuts.constant).max(initial=0.0), np.abs(cuts.slopes).max(initial=0.0)) / 1e3 or 1.0
        estimates = csr_array((-np.ones(count), (np.arange(count), owner)), (count, len(shares)))
        return _Program(
            np.r_[np.zeros(len(lower)), shares * covered],
            block_array([[csr_array(cuts.slopes / scale), estimates], [csr_array(self.rows), None]]),
            np.r_[-cuts.constant / scale, self.sides],
            np.r_[np.c_[lower, upper], np.full((len(shares), 2), [-np.inf, np.inf])],
            scale,
            owner,
            bool(covered.all()),
        )

    def best_set(self, cuts: Cuts, lower: Bools, upper: Bools, budget: Budget) -> tuple[float, Bools | None]:
        """Return a bound over whole sets of sites, and the best that was found."""
        program, sites = self._program(cuts, lower, upper), len(lower)
        if not program.bounds_all:
            return -np.inf, None
        solved = milp(
            program.costs,
            integrality=np.arange(len(program.costs)) < sites,
            bounds=Bounds(*program.limits.T),
            constraints=LinearConstraint(program.matrix, ub=program.sides),
            options={"time_limit": min(max(0.1 * budget.remaining, 0.5), 1e6), "mip_rel_gap": 1e-4},
        )
        if solved.x is None:
            return -np.inf, None
        # The margin is far more than the solver's tolerances in this scale.
        bound = solved.fun if solved.mip_dual_bound is None else solved.mip_dual_bound
        return float(program.scale * (bound - 1e-2)), solved.x[:sites] > 0.5

    def solve(self, cuts: Cuts, lower: Bools, upper: Bools) -> Relaxed:
        """The bound is the Lagrangian at the LP's duals, so it does not rest on the solver's tolerances."""
        costs, matrix, sides, limits, scale, owner, bounds_all = self._program(cuts, lower, upper)
        sites, count = len(lower), len(owner)
        solved = linprog(costs, matrix, sides, bounds=limits)
        if solved.status == _INFEASIBLE:
            return Relaxed(np.inf, lower.astype(float), np.zeros(sites))
        if not solved.success or not bounds_all:
            point = solved.x[:sites] if solved.success else (lower * 1.0 + upper) / 2
            return Relaxed(-np.inf, point, np.zeros(sites))
        duals = np.maximum(0.0, -solved.ineqlin.marginals)
        # A scenario's cuts must weigh exactly its share, even one that the solver took for nothing.
        weights, prices = duals[:count] + 1e-30, scale * duals[count:]
        weights *= (costs[sites:] / np.bincount(owner, weights))[owner]
        reduced = weights @ cuts.slopes + prices @ self.rows
        bound = weights @ cuts.constant - prices @ self.sides + least_over(reduced, lower, upper)
        return Relaxed(float(bound), solved.x[:sites], reduced)
