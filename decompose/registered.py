"""The methods that a user's problem gets from its model, and from its price of a set of sites."""

from hubroute.core import Run
from hubroute.core.registry import find_problem
from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.exact import mip as mip
from hubroute.decompose.neighbourhoods.methods import matheuristic as matheuristic
from hubroute.decompose.neighbourhoods.methods import search_and_solve
from hubroute.instances import BaseInstance


def search(instance: BaseInstance, run: Run) -> None:
    """Search over sets of sites if the problem can price one, and else in the model's neighbourhoods."""
    problem = find_problem(instance.problem)
    if problem.price_sites is None:
        matheuristic(instance, run)
    else:
        from hubroute.heuristics.sites import search_by_price

        search_by_price(instance, run, problem.price_sites, problem.site_count(instance))


def auto(instance: BaseInstance, run: Run) -> None:
    if find_problem(instance.problem).price_sites is None:
        search_and_solve(instance, run)
    else:
        search_then_bound(instance, run, search, search_and_solve, first_seconds=max(0.2, instance.size / 20))
