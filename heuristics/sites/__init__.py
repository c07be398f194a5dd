"""The search over sets of sites that all location problems share. ``search.py`` has its main loop.

Subclass ``SiteProblem`` with a quick ``estimate`` of a set and a local search, ``improve``, and call
``search_sites(problem, run)``. It screens sets by simulated annealing on the estimates, and shares the local
search's iterations among the best by successive halving.
"""

from hubroute.heuristics.sites.priced import search_by_price
from hubroute.heuristics.sites.problem import Candidate, Settings
from hubroute.heuristics.sites.search import SiteProblem, SiteSearch, open_search, search_sites
from hubroute.heuristics.sites.space import Sites, SiteSpace
from hubroute.heuristics.workers import Effort

__all__ = [
    "Candidate",
    "Effort",
    "Settings",
    "SiteProblem",
    "SiteSearch",
    "SiteSpace",
    "Sites",
    "open_search",
    "search_by_price",
    "search_sites",
]
