"""The default method of ``lrpspd``: search, and the strongest bound that suits the size."""

from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.exact import mip
from hubroute.decompose.isolation import isolated
from hubroute.decompose.lrpspd.location_bound import location_bound
from hubroute.decompose.lrpspd.recombination import search
from hubroute.decompose.lrpspd.tree import branch_and_price
from hubroute.instances import Run
from hubroute.instances.lrpspd import Instance

# Up to here the flow model is proved in less time than the pricing kernels take to compile.
_MOST_CUSTOMERS_FOR_FLOWS = 8
# Above this the tree's first LP takes a while, and cannot be interrupted.
_MOST_CUSTOMERS_IN_PROCESS = 150
_MOST_CUSTOMERS_FOR_TREE = 1000


def _tree_pays(customers: int, seconds: float) -> bool:
    """Whether the tree is likely to pass the location bound in time. If not, the search has the time."""
    return customers <= _MOST_CUSTOMERS_FOR_TREE and seconds > (customers / 130) ** 3


def _bound(instance: Instance, run: Run) -> None:
    customers = len(instance.customers)
    if customers <= _MOST_CUSTOMERS_FOR_FLOWS:
        mip(instance, run)
    elif customers <= _MOST_CUSTOMERS_IN_PROCESS:
        location_bound(instance, run.part(0.2), steps=100)
        branch_and_price(instance, run)
    else:
        location_bound(instance, run.part(0.5), steps=1000)
        if _tree_pays(customers, run.budget.remaining):
            isolated(branch_and_price, instance, run)


def auto(instance: Instance, run: Run) -> None:
    search_then_bound(instance, run, search, _bound, first_seconds=0.05 + 1e-5 * len(instance.customers) ** 3)
