"""The methods of ``hlp`` that use both a heuristic and a bound."""

from hubroute.core import InputError, Run
from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.hlp.multiple import prove_multiple, root_master
from hubroute.decompose.hlp.single import prove_single
from hubroute.decompose.master import Master
from hubroute.heuristics.hlp.search import search
from hubroute.instances.hlp import Instance


def bound(instance: Instance, run: Run) -> None:
    with run.stage("branch-and-bound"):
        (prove_single if instance.single else prove_multiple)(instance, run)


def auto(instance: Instance, run: Run) -> None:
    # Under multiple allocation, rounding the LP finds good hubs sooner than the search does.
    seconds = 0.01 + (1e-5 if instance.single else 3e-6) * instance.size**2
    search_then_bound(instance, run, search, bound, first_seconds=seconds)


def master(instance: Instance, run: Run) -> Master:
    """Return the Benders master with the cuts of its root."""
    if instance.single:
        raise InputError("Single allocation is bounded without a master. Export --formulation tight.")
    return root_master(instance, run)
