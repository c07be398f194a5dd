"""The methods of ``phc`` that use both a heuristic and a model."""

from hubroute.core import Run
from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.exact import mip
from hubroute.decompose.phc.covering import MOST_NODES, bisect_on_cover
from hubroute.heuristics.phc.search import search
from hubroute.instances.phc import Instance

_RADIUS_MODEL_NODES = 25


def bound(instance: Instance, run: Run) -> None:
    # The covering search is quicker at every size, but whoever names a solver wants to see it work.
    if run.solver and instance.size <= _RADIUS_MODEL_NODES:
        mip(instance, run)
    elif instance.size <= MOST_NODES:
        bisect_on_cover(instance, run)


def auto(instance: Instance, run: Run) -> None:
    search_then_bound(instance, run, search, bound, first_seconds=0.05 + 2e-5 * instance.size**2)
