"""The sets of sites that suit all scenarios, as far as rules and capacities show without solving."""

from collections.abc import Collection
from functools import cached_property
from math import inf

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.core.registry import find_problem
from hubroute.heuristics.sites import Sites, SiteSpace
from hubroute.instances import BaseInstance, Cost, Rule, Term
from hubroute.instances.scenarios.loads import site_loads, unavoidable, volume
from hubroute.instances.scenarios.peak import PeakLoad, peak_load
from hubroute.instances.scenarios.scenario_set import scenario_set
from hubroute.instances.scenarios.variants import variant, with_forced

#: A row over the sites: each one's id and coefficient.
_Terms = tuple[tuple[str, float], ...]


def _rule(terms: _Terms, lower: float, upper: float) -> Rule:
    return Rule.model_construct(
        name="the sites suit every scenario",
        terms=tuple(Term.model_construct(open=site, times=times) for site, times in terms),
        at_least=lower if lower > -inf else None,
        at_most=upper if upper < inf else None,
    )


def _cover(capacities: _Terms, needed: float) -> Rule:
    """The checker forgives each site a little."""
    return _rule(
        tuple((site, min(room * (1 + 2e-9) + 2e-9, needed)) for site, room in capacities), needed, inf
    )


def _site_count(scenario: BaseInstance) -> int | None:
    stated = (getattr(scenario, field, None) for field in ("hubs", "new_hubs"))
    count = next((count for count in stated if isinstance(count, int)), None)
    return find_problem(scenario.problem).site_count(scenario) if count is None else count


class FirstStage:
    """Arrays over sites are in the order of ``scenarios.sites``."""

    def __init__(self, instance: BaseInstance) -> None:
        self.scenarios = scenarios = scenario_set(instance)
        self.sites = scenarios.sites
        self.required: Bools = np.zeros(len(self.sites), dtype=bool)
        self.allowed: Bools = np.ones(len(self.sites), dtype=bool)
        #: By scenario and site: what opening it costs, with the cost terms.
        self.rents: Floats = np.zeros((len(scenarios), len(self.sites)))
        self.volumes: Floats = np.zeros(len(scenarios))
        self._limits: dict[_Terms, tuple[float, float]] = {}
        self._peaks: dict[_Terms, float] = {}
        for number, scenario in enumerate(scenarios):
            self._learn(number, scenario)
        #: The rules on sites alone of all scenarios, and that the sites hold each load at its peak.
        self.rules = (
            *(_rule(terms, *limits) for terms, limits in self._limits.items()),
            *(_cover(capacities, needed) for capacities, needed in self._peaks.items()),
        )
        self.routing = "routes" in find_problem(instance.problem).solution.model_fields
        self.heaviest = int(self.volumes.argmax())
        #: The heaviest scenario, with what the others ask of its sites. The ``space`` uses its positions.
        self.template = self.restricted(scenarios[self.heaviest])
        self.space = SiteSpace(self.template, _site_count(self.template), fewest=0)

    def _learn(self, number: int, scenario: BaseInstance) -> None:
        at, rules = scenario.rule_sites, scenario.side_rules if scenario.has_rules else None
        self.required |= (rules.required if rules else scenario.must_open)[at]
        self.allowed &= (rules.may_open if rules else scenario.may_open)[at]
        if scenario.site_costs is not None:
            self.rents[number] = scenario.site_costs[at]
        if scenario.costs:
            self.rents[number] += scenario.cost_terms.open[at]
        self.volumes[number] = volume(scenario)
        for row in (row for row in (rules.rows if rules else ()) if row.on_sites_only and row.open):
            terms = tuple((scenario.ids[k], times) for k, times in row.open.items())
            lower, upper = self._limits.get(terms, (-inf, inf))
            self._limits[terms] = max(row.lower, lower), min(row.upper, upper)
        for load in site_loads(scenario):
            if (needed := unavoidable(scenario, load)) > load.capacity[at].min(initial=inf):
                capacities = tuple(zip(self.sites, load.capacity[at].tolist(), strict=True))
                self._peaks[capacities] = max(needed, self._peaks.get(capacities, 0.0))

    @cached_property
    def peak(self) -> PeakLoad | None:
        """What the heaviest scenario's capacities ask of all, under fixed territories."""
        fixed = self.scenarios.instance.territories == "fixed"
        return peak_load(self.scenarios, self.heaviest) if fixed else None

    def names(self, chosen: Bools) -> tuple[str, ...]:
        return tuple(self.sites[k] for k in np.flatnonzero(chosen))

    def mask(self, sites: Collection[str]) -> Bools:
        return np.array([site in sites for site in self.sites], dtype=bool)

    def positions(self, sites: Collection[str]) -> Sites:
        return frozenset(self.template.index[site] for site in sites)

    def ids(self, positions: Sites) -> tuple[str, ...]:
        return tuple(self.template.ids[k] for k in sorted(positions))

    def restricted(self, scenario: BaseInstance) -> BaseInstance:
        """Return a scenario whose sites must suit the others too."""
        forced = with_forced(scenario, self.names(self.required & self.allowed), self.names(~self.allowed))
        return variant(forced, rules=(*forced.rules, *self.rules))

    def rows(self) -> tuple[Floats, Floats]:
        """Return A and b, with A y ≤ b for the sites y of every solution."""
        limits, at = self.space.limits, self.template.rule_sites
        return np.r_[limits.rows, -limits.covers][:, at], np.r_[limits.upper, -np.ones(len(limits.covers))]

    def rent_shares(self) -> Floats:
        """Return multipliers that share the rents out by volume, so that light and heavy scenarios alike
        want about the sites that suit them all."""
        mean = float(self.scenarios.probabilities @ self.volumes)
        common = np.maximum(self.rents.min(axis=0), 0.0)
        return np.outer(self.volumes / mean - 1, common) if mean else np.zeros_like(self.rents)

    def with_multipliers(self, scenario: BaseInstance, multipliers: Floats) -> BaseInstance:
        """Add a cost on opening each site."""
        pairs = zip(self.sites, multipliers.tolist(), strict=True)
        terms = tuple(Term.model_construct(open=site, times=times) for site, times in pairs if times)
        cost = Cost.model_construct(name="multipliers", terms=terms)
        return variant(scenario, costs=(*scenario.costs, cost)) if terms else scenario
