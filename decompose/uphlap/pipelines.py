"""The methods of ``uphlap`` that use both heuristics and bounds."""

from contextlib import suppress

from hubroute.core import Run
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.master import Master, cut_and_price
from hubroute.decompose.neighbourhoods import methods as neighbourhoods
from hubroute.decompose.uphlap.branching import close_gaps
from hubroute.decompose.uphlap.decomposition import Decomposition
from hubroute.decompose.uphlap.parcels.master import ParcelMaster
from hubroute.decompose.uphlap.parcels.tree import prove_parcels
from hubroute.decompose.uphlap.rounds import can_bound, rule_out, sharpen_ranking
from hubroute.heuristics.uphlap.choices import ChoiceTable
from hubroute.heuristics.uphlap.search import search as search_hubs
from hubroute.heuristics.uphlap.search import search_choices
from hubroute.heuristics.uphlap.starts import greedy
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.graph import graphs_of
from hubroute.instances.uphlap.lanes import ParcelNetwork
from hubroute.models.formulation import require_memory
from hubroute.models.solvers.matrix import StoppedError
from hubroute.models.uphlap.path_model import nonzeros

_TOO_LARGE = "There is too little time to bound the choices of hubs, so the bound is a weak one."


def auto(instance: Instance, run: Run) -> None:
    """Search briefly, rule candidates out on every worker, then branch on the rest beside the search."""
    if instance.parcel_fields:
        search_then_bound(
            instance, run, search_hubs, prove_parcels, first_seconds=0.03 + 0.006 * len(instance.flows)
        )
        return
    decomposition = Decomposition(instance, ChoiceTable(instance, run))
    seconds = 0.02 + 8e-7 * len(instance.flows) * instance.size

    def search(_: Instance, view: Run) -> None:
        search_choices(instance, view, decomposition.table)

    def bound(_: Instance, view: Run) -> None:
        close_gaps(decomposition, view)

    bounding = can_bound(instance, run)
    with run.stage("search") as stage:
        stage.warm_start = True if run.best is not None else None
        timed = run.part(0.15, at_most=seconds) if run.iterations is None else run.part(0.5)
        search(instance, timed if bounding else run)
    if not bounding:
        run.notice(_TOO_LARGE)
    elif not (run.budget.expired or run.findings.infeasible):
        rule_out(decomposition, run.part(0.95))
        sharpen_ranking(decomposition, run.part(0.15))
        if run.iterations is not None:
            bound(instance, run)
        elif not run.done:
            search_then_bound(instance, run, search, bound, first_seconds=seconds / 2)
    decomposition.publish(run)


def matheuristic(instance: Instance, run: Run) -> None:
    """The decomposition on its own, from the greedy construction. Its plans come from the relaxations.

    A parcel network gets the shared neighbourhood search on its model.
    """
    if instance.parcel_fields:
        neighbourhoods.matheuristic(instance, run)
        return
    if run.best is None:
        with run.stage("greedy"):
            if start := greedy(instance, run):
                run.offer(start)
    decomposition = Decomposition(instance, ChoiceTable(instance, run))
    decomposition.take_best(run)
    if can_bound(instance, run):
        rule_out(decomposition, run)
        sharpen_ranking(decomposition, run.part(0.15))
        close_gaps(decomposition, run)
    else:
        run.notice(_TOO_LARGE)
    decomposition.publish(run)


def master(instance: Instance, run: Run) -> Master:
    """Return the path LP on all candidates, with the rows for single flows and the cut-sets that it needs."""
    require_memory(nonzeros(instance), instance)
    root = ParcelMaster(
        ParcelNetwork(graphs_of(instance)), tuple(sorted(instance.forced + instance.optional)), run
    )
    with suppress(StoppedError, UnsolvedError):
        cut_and_price(root.lp, separate=root.separate)
    return root.lp
