"""The methods of ``uphlap`` that use both heuristics and bounds."""

from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.uphlap.branching import close_gaps
from hubroute.decompose.uphlap.tournament import Tournament
from hubroute.heuristics.uphlap.search import race
from hubroute.heuristics.uphlap.standings import Standings
from hubroute.heuristics.uphlap.starts import greedy
from hubroute.instances import Run
from hubroute.instances.uphlap import Instance


def _rule_out(tournament: Tournament, run: Run) -> None:
    for stage in (tournament.relax_base, tournament.screen, tournament.rule_out):
        if not run.done:
            stage(run)


def auto(instance: Instance, run: Run) -> None:
    standings = Standings(instance)
    tournament, seconds = (
        Tournament(instance, standings),
        0.02 + 1e-7 * len(instance.flows) * instance.size * 8,
    )
    with run.stage("search"):
        race(
            instance, run.part(0.15, at_most=seconds) if run.iterations is None else run.part(0.5), standings
        )
    _rule_out(tournament, run.part(0.9))
    if not run.done:
        search_then_bound(
            instance,
            run,
            lambda instance, run: race(instance, run, standings),
            lambda _, run: close_gaps(tournament, run),
            first_seconds=seconds,
        )
    standings.publish(run)


def matheuristic(instance: Instance, run: Run) -> None:
    """The decomposition on its own, from the greedy construction. Its plans come from the relaxations."""
    if run.best is None:
        with run.stage("greedy"):
            if start := greedy(instance, run):
                run.offer(start)
    tournament = Tournament(instance, Standings(instance))
    _rule_out(tournament, run)
    close_gaps(tournament, run)
    tournament.standings.publish(run)
