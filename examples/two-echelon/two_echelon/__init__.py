"""Two-echelon location-routing (Contardo, Hemmelmayr and Crainic, 2012), built from hubroute's parts."""

import hubroute
from two_echelon import problem, sources

PROBLEM = hubroute.Problem(
    name="lrp2e",
    title="two-echelon location-routing",
    site="site",
    instance=problem.Instance,
    solution=problem.Solution,
    check=problem.check,
    decisions=problem.decisions,
    describe=problem.describe,
    # Named as text, so that reading and checking need not import Pyomo and Numba.
    methods={"auto": "two_echelon.tree:auto", "search": "two_echelon.search:search"},
    master="two_echelon.tree:root_master",
    read_layout=sources.read_contardo,
    generate=sources.generate,
    example=lambda: sources.generate(20, 1),
)
