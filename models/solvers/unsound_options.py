"""Options with which a solver works on another problem, and would prove wrong things about ours."""

import re
from typing import Any

#: They cut off or relax solutions, turn or rescale the objective, or change what counts as zero or infinite.
#: Each is matched within the option's name, in lower case and without separators.
_UNSOUND = {
    "highs": "objectivebound solverelaxation userobjectivescale usercostscale userboundscale infinitecost "
    "infinitebound smallmatrixvalue",
    "scip": "numericsinfinity numericshugeval",
    "gurobi": "cutoff objscale",
    "cplex": "uppercutoff objdifference upperobj",
    "cbc": "cutoff maximize maximise direction reverse objectivescale rhsscale fixondj tightenfactor import",
    "glpk": "max nomip objbnd minisat",
}
#: A bound holds only within these tolerances, so they may be tightened but hardly loosened.
_OPTIMALITY_TOLERANCES = {
    "highs": "dualfeasibilitytolerance kkttolerance optimalitytolerance mipfeasibilitytolerance",
    "scip": "dualfeastol numericsepsilon numericssumepsilon",
    "gurobi": "optimalitytol",
    "cplex": "tolerancesoptimality",
    "cbc": "dualtolerance",
}
_LOOSEST_TOLERANCE = 1e-5
_SHORTEST_ABBREVIATION = 3


def _is_among(solver: str, option: str, names: dict[str, str]) -> bool:
    """Pyomo's other interfaces may lead to any of the solvers. CBC takes any unique start of a name."""
    word = re.sub(r"[^a-z]", "", option.lower())
    listed = (
        [names.get(solver, "")] if solver != "generic" else [names[s] for s in ("highs", "gurobi", "cplex")]
    )
    shortened = solver == "cbc" and len(word) >= _SHORTEST_ABBREVIATION
    return any(name in word or (shortened and name.startswith(word)) for name in " ".join(listed).split())


def misleads(solver: str, option: str, setting: Any) -> bool:
    if _is_among(solver, option, _UNSOUND):
        return True
    try:
        return _is_among(solver, option, _OPTIMALITY_TOLERANCES) and float(setting) > _LOOSEST_TOLERANCE
    except (TypeError, ValueError):
        return False  # The solver itself refuses it.
