"""The default method of ``lrpspd``."""

from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.exact import mip
from hubroute.heuristics.lrpspd.search import search
from hubroute.instances import Run
from hubroute.instances.lrpspd import Instance


def _bound(instance: Instance, run: Run) -> None:
    if len(instance.customers) <= 100:
        mip(instance, run)


def auto(instance: Instance, run: Run) -> None:
    search_then_bound(instance, run, search, _bound, first_seconds=1e-3 * len(instance.customers) ** 2)
