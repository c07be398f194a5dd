"""The genetic algorithm of de Best (2023, Algorithm 1), with the parameters tuned in its §5.2."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Annotated

import numpy as np
from pydantic import Field

from hubroute.core import Budget, InputError, Run
from hubroute.core.records import Count
from hubroute.heuristics.stopping import never, stop_flag
from hubroute.heuristics.uphlap.choices import ChoiceTable, Plan
from hubroute.heuristics.uphlap.paper.operators import Individual, Operators
from hubroute.instances.rules.compiled import refuse_rules
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.graph import graphs_of
from hubroute.instances.uphlap.instance import Share

# The routes that a population may hold, at two bytes each. The thesis's largest needs a tenth of this.
_MOST_TOUCHES = 500_000_000
_REPORT_SECONDS = 0.5


def _fittest(individuals: Iterable[Individual]) -> list[Individual]:
    return sorted(individuals, key=lambda individual: individual.fitness)


def _distinct(individuals: Iterable[Individual]) -> list[Individual]:
    first: dict[object, Individual] = {}
    for individual in individuals:
        first.setdefault(individual.chromosome, individual)
    return list(first.values())


@dataclass
class _Evolution:
    """The thesis's proportions are head counts here."""

    run: Run
    operators: Operators
    size: int
    elites: int
    mutants: int
    parents: int
    improved: int
    tournament: int
    mutation_probability: float
    exact_share: float

    def __post_init__(self) -> None:
        self.table, self._quiet = ChoiceTable(self.operators.graphs.instance, self.run), Budget(0.0)
        self.best: Individual | None = None

    def note(self, individual: Individual) -> Individual:
        if individual.fitness < self.table.cost(individual.choice):
            arcs = self.operators.active(individual, individual.choice)
            self.table.post(Plan.of(individual.choice, arcs, individual.fitness))
        if self.best is None or individual.fitness < self.best.fitness:
            self.best = individual
        if self._quiet.expired:
            self.report()
        return individual

    def report(self) -> None:
        if self.best and self.best.fitness < self.run.objective * (1 - 1e-12):
            graphs = self.operators.graphs
            self.run.offer(graphs.solution(self.best.choice, self.best.routes.astype(np.int64)))
            self._quiet = Budget(_REPORT_SECONDS)

    def _take(self, supply: Iterator[Individual | None], count: int) -> list[Individual]:
        """Collect individuals. Failures are skipped, but not for ever: every choice may be infeasible."""
        taken: list[Individual] = []
        for individual in islice(supply, 20 * count):
            taken += [self.note(individual)] if individual else []
            if len(taken) == count or self.run.done:
                break
        return taken

    def _newcomers(self) -> Iterator[Individual | None]:
        while True:
            yield self.operators.initialise()

    def _offspring(self, selected: list[Individual]) -> Iterator[Individual | None]:
        while True:
            drawn = self.operators.rng.choice(len(selected), 2, replace=len(selected) < 2)
            one, other = selected[drawn[0]], selected[drawn[1]]
            for parent, partner in ((one, other), (other, one))[: 1 + (one.choice != other.choice)]:
                yield self.operators.cross(parent, partner, self.mutation_probability, self.exact_share)

    def _mutated(self, elite: list[Individual]) -> Iterator[Individual | None]:
        while True:
            yield self.operators.mutate(elite[self.operators.rng.integers(len(elite))])

    def _select(self, population: list[Individual], certain: list[Individual]) -> list[Individual]:
        """§4.6: the elite and the mutants, then winners of tournaments among the other chromosomes."""
        selected = _distinct(certain)
        rest = _distinct(selected + _fittest(population))[len(selected) :]
        while rest and len(selected) < self.parents:
            entrants = self.operators.rng.choice(len(rest), min(self.tournament, len(rest)), replace=False)
            selected.append(rest.pop(entrants.min()))
        return selected

    def _local_search(self, individuals: list[Individual]) -> list[Individual]:
        best = {id(individual) for individual in _fittest(individuals)[: self.improved]}
        return [
            self.note(self.operators.improve(one)) if id(one) in best and not self.run.done else one
            for one in individuals
        ]

    def generations(self, start: list[Individual]) -> Iterator[Individual]:
        """Steps 0 to 5. Yield the best individual of each generation, from generation 0."""
        population = self._local_search(
            [*map(self.note, start), *self._take(self._newcomers(), self.size - len(start))]
        )
        mutants: list[Individual] = []
        while population:
            elite = _distinct(_fittest(population))[: self.elites]
            yield elite[0]
            selected = self._select(population, elite + mutants)
            offspring = self._take(self._offspring(selected), self.size - self.elites - self.mutants)
            young = self._local_search(offspring + self._take(self._mutated(elite), self.mutants))
            population, mutants = elite + young, young[len(offspring) :]


def ga(
    instance: Instance,
    run: Run,
    *,
    population: Annotated[Count, Field(ge=2)] | None = None,
    elite_share: Share = 0.2,
    mutant_share: Share = 0.0,
    selection_share: Share = 0.65,
    local_search_share: Share = 0.05,
    exact_share: Share = 0.1,
    mutation_probability: Share = 0.05,
    tournament_size: Count = 3,
    stagnation: Count = 30,
) -> None:
    """An iteration is a generation. The default population is ten for each hub and candidate."""
    refuse_rules(instance, "ga")
    instance.refuse_parcels("ga", "--method search")
    if elite_share + mutant_share > 1:
        raise InputError(
            f"elite_share {elite_share} and mutant_share {mutant_share} must add up to at most 1."
        )
    graphs, hubs = graphs_of(instance), len(instance.existing) + len(instance.candidate_hubs)
    size = population or 10 * max(1, hubs)
    if size > (
        fitting := max(2, _MOST_TOUCHES // (1 + len(instance.flows) * min(hubs, instance.max_hub_touches)))
    ):
        run.notice(f"A population of {size:,} would take too much memory, so it is {fitting:,}.")
        size = fitting
    shares = elite_share, mutant_share, selection_share, local_search_share
    elites, mutants, parents, improved = (max(share > 0, round(share * size)) for share in shares)
    operators = Operators(graphs, run.seed, never())
    elites, mutants = max(1, elites), min(mutants, size - max(1, elites))
    evolution = _Evolution(
        run,
        operators,
        size,
        elites,
        mutants,
        parents,
        improved,
        tournament_size,
        mutation_probability,
        exact_share,
    )
    # The first individual is made whatever the clock says, so that there is an answer.
    first = operators.individual(*graphs.routes(run.best)) if run.best else operators.initialise()
    with stop_flag(lambda: run.done) as operators.stop:
        generation, unchanged, leader = 0, 0, None
        for generation, best in enumerate(evolution.generations([first] if first else [])):  # Step 6
            unchanged, leader = unchanged + 1 if best.chromosome == leader else 0, best.chromosome
            if run.done or generation == run.iterations or unchanged > stagnation:
                break
        if evolution.best and not improved:  # Step 7
            evolution.note(operators.improve(evolution.best))
    evolution.report()
    run.add_statistic("generations", generation)
    evolution.table.publish(run)
