"""The methods of ``phc`` that use both a heuristic and a model."""

from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.exact import mip
from hubroute.heuristics.phc.search import search
from hubroute.heuristics.phc.starts import greedy
from hubroute.instances import Run
from hubroute.instances.phc import Instance


def auto(instance: Instance, run: Run) -> None:
    search_then_bound(instance, run, search, mip, first_seconds=1e-4 * instance.size**2 + 0.05)


def matheuristic(instance: Instance, run: Run) -> None:
    """Warm-start the radius model with the greedy construction."""
    with run.stage("greedy"):
        if start := greedy(instance, run):
            run.offer(start)
    mip(instance, run)
