"""The methods of ``lrpspd`` that give a strong bound."""

from functools import partial

from hubroute.core import ModelTooLargeError, Run
from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.exact import mip
from hubroute.decompose.isolation import isolated
from hubroute.decompose.lrpspd.all_routes import partition_all_routes
from hubroute.decompose.lrpspd.location_bound import location_bound
from hubroute.decompose.lrpspd.recombination import search
from hubroute.decompose.lrpspd.tree import LONGEST_PRICED_ROUTE, branch_and_price
from hubroute.instances.lrpspd import Instance

# Up to this many customers the flow model is proved in less time than the pricing kernels take to compile.
_MOST_FOR_FLOWS = 8
# Smaller costs drown in a MIP solver's absolute tolerances. The tree scales them.
_LEAST_COST_FOR_FLOWS = 1e-2
_MOST_FOR_LISTING, _LEAST_DEPOTS_FOR_LISTING = 18, 6
# Above this many nodes, one LP of the tree can take seconds, and cannot be interrupted.
_MOST_IN_PROCESS = 165
# Past the first of these sizes the tree gives a bound in time only if its routes are short.
_MOST_NODES_FOR_LONG_ROUTES, _MOST_NODES_FOR_TREE, _MOST_PAIRS = 1100, 2800, 350_000
# Above this many customers the search takes so long that a first bound comes before it.
_LONG_SEARCH, _LOCATION_SECONDS = 120, 4.0


def _first_seconds(instance: Instance) -> float:
    """About what the search needs to come close to the optimum, without which the tree cannot prune."""
    return 0.05 + 1e-5 * len(instance.customers) ** 3


def _location(instance: Instance, run: Run, steps: int = 1000) -> None:
    if not run.done:
        location_bound(instance, run, steps=min(steps, 2 * len(instance.customers)))


def _tree(instance: Instance, run: Run, *, searching: bool) -> None:
    if run.done:
        return
    # A lone worker owes time to a search that was cut short.
    yielding = (
        searching
        and run.workers == 1
        and not run.iterations
        and _first_seconds(instance) > run.budget.remaining
    )
    work = partial(branch_and_price, searching=searching, yielding=yielding)
    if instance.size <= _MOST_IN_PROCESS:
        work(instance, run)
    else:
        isolated(work, instance, run)


def _tree_fits(instance: Instance) -> bool:
    customers, vehicles = (
        len(instance.customers),
        (instance.volumes / (instance.vehicle_capacities.max(axis=0) + 1e-300)).max(),
    )
    most = (
        _MOST_NODES_FOR_TREE if customers <= LONGEST_PRICED_ROUTE * vehicles else _MOST_NODES_FOR_LONG_ROUTES
    )
    return (
        instance.size <= min(most, _MOST_NODES_FOR_TREE) and customers * len(instance.depots) <= _MOST_PAIRS
    )


def _suits_flows(instance: Instance, run: Run) -> bool:
    """The flow model is weak for fleets, and too coarse in its tolerances beside huge fixed costs."""
    if len(instance.customers) > _MOST_FOR_FLOWS or instance.fleet_fields:
        return False
    return run.best is None or (
        run.objective > _LEAST_COST_FOR_FLOWS and run.tolerance > 1e-8 * run.objective
    )


def _suits_listing(instance: Instance, run: Run) -> bool:
    few = len(instance.customers) <= _MOST_FOR_LISTING and len(instance.depots) >= _LEAST_DEPOTS_FOR_LISTING
    return few and run.best is not None and run.tolerance > 2e-7 * run.objective


def _bound(instance: Instance, run: Run) -> None:
    if _suits_flows(instance, run):
        mip(instance, run.part(0.5))
    elif _suits_listing(instance, run):
        partition_all_routes(instance, run.part(0.5))
    _location(instance, run.part(0.5, at_most=_LOCATION_SECONDS))
    # With less time the tree would not pass the location bound, so the search has it.
    if _tree_fits(instance) and run.budget.remaining > (instance.size / 400) ** 2:
        _tree(instance, run, searching=True)


def auto(instance: Instance, run: Run) -> None:
    if len(instance.customers) > _LONG_SEARCH:
        _location(instance, run.part(0.1, at_most=_LOCATION_SECONDS), steps=40)
    if _tree_fits(instance):
        search_then_bound(
            instance, run, search, _bound, first_seconds=_first_seconds(instance), parallel_bound=True
        )
        return
    # A large search is at its best in one piece, and the location bound needs little time.
    with run.stage("search") as stage:
        stage.warm_start = True if run.best is not None else None
        search(instance, run.part(max(0.95, 1 - _LOCATION_SECONDS / max(run.budget.remaining, 1e-9))))
    _location(instance, run.part())


def bcp(instance: Instance, run: Run) -> None:
    """Spend the time on branch, cut and price. Search first only if there is no start."""
    if not _tree_fits(instance):
        raise ModelTooLargeError(
            f"{instance.name} has {instance.size:,} nodes, of which {len(instance.depots):,} are depots. "
            f"bcp takes at most {_MOST_PAIRS:,} customer-depot pairs and {_MOST_NODES_FOR_TREE:,} nodes, or "
            f"{_MOST_NODES_FOR_LONG_ROUTES:,} if a vehicle holds over {LONGEST_PRICED_ROUTE} orders. "
            "Use --method auto, which picks a bound that fits, or --method search."
        )
    if run.best is None:
        with run.stage("search"):
            search(
                instance, run.part(0.8) if run.iterations else run.part(0.1, at_most=_first_seconds(instance))
            )
    _location(instance, run.part(0.5, at_most=_LOCATION_SECONDS))
    _tree(instance, run, searching=False)
