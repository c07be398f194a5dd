"""Fill a model's ``dual`` and ``rc`` Suffixes, with the signs that Pyomo's own interfaces give them."""

import copy
import warnings

import numpy as np
from pyomo.core import ConcreteModel, Suffix

from hubroute.core import Budget, InputNotice
from hubroute.core.arrays import Floats
from hubroute.models.solvers.execution import carry_out
from hubroute.models.solvers.job import Job

_LEAST_SECONDS = 1.0


def _duals(job: Job) -> tuple[Floats, Floats] | None:
    """Any optimal duals suit any optimal point, so HiGHS finds them whichever solver found that."""
    matrix = job.matrix
    if job.best is None or not (job.finished or matrix.integer.any()):
        return None
    if job.duals is not None and not matrix.integer.any():
        return job.duals
    fixed = copy.copy(matrix)
    fixed.lower = np.where(matrix.integer, np.round(job.best), matrix.lower)
    fixed.upper = np.where(matrix.integer, np.round(job.best), matrix.upper)
    fixed.integer = np.zeros_like(matrix.integer)
    budget = Budget(max(job.budget.remaining, _LEAST_SECONDS))
    carry_out(lp := Job(fixed, budget, lambda: job.budget.cancelled, "highs", lazy=job.lazy, cuts=job.cuts))
    return lp.duals if lp.finished else None


def fill_suffixes(model: ConcreteModel, job: Job) -> None:
    """A MIP's values are those of its LP with the integer variables fixed at the solution."""
    suffixes = [
        suffix
        for suffix in model.component_objects(Suffix, active=True)
        if suffix.local_name in ("dual", "rc") and suffix.import_enabled()
    ]
    for suffix in suffixes:
        suffix.clear()
    if not suffixes or job.best is None or job.unbounded:
        return
    if (found := _duals(job)) is None:
        warnings.warn("The LP was not solved in time, so the duals are empty.", InputNotice, stacklevel=3)
        return
    matrix = job.matrix
    # Lazy rows come after the model's own. A restated model's rows are copies, under the same names.
    duals = found[0][: len(matrix.constraints)] * matrix.row_factors / matrix.sign + 0.0
    rows = (
        row if row.model() is model.model() else model.find_component(row.name) for row in matrix.constraints
    )
    reduced_costs = zip(matrix.variables, (found[1] / matrix.units / matrix.sign + 0.0).tolist(), strict=True)
    values = {
        "dual": [(row, dual) for row, dual in zip(rows, duals.tolist(), strict=True) if row is not None],
        "rc": [(x, cost) for x, cost in reduced_costs if not x.fixed and x.model() is model.model()],
    }
    for suffix in suffixes:
        suffix.update_values(values[suffix.local_name])
