"""A master with the columns and cuts that it has, as one Pyomo model to read, export or solve."""

import math
from typing import Any

from pyomo.core import (
    Block,
    ConcreteModel,
    ConstraintList,
    NonNegativeIntegers,
    Objective,
    Var,
    quicksum,
)
from scipy.sparse import csr_array

from hubroute.decompose.master.master import Master


def _sum(lines: csr_array, line: int, variables: list[Any]) -> Any:
    span = slice(lines.indptr[line], lines.indptr[line + 1])
    entries = zip(lines.indices[span].tolist(), lines.data[span].tolist(), strict=True)
    return quicksum(times * variables[j] for j, times in entries)


def explicit_model(master: Master) -> ConcreteModel:
    """Return a copy of the master's model, with a block ``generated`` that holds its columns and added rows.

    Its relaxation is the master's LP. Other columns are missing, so its optimum is a solution and no bound.
    """
    compiled, twins = master.compiled, dict[int, Any]()
    model = compiled.model.clone(memo=twins)
    ordinary = [twins[id(variable)] for variable in compiled.variables]
    for variable, lower, upper in zip(ordinary, master.lower.tolist(), master.upper.tolist(), strict=True):
        variable.bounds = lower, upper
    model.generated = block = Block(concrete=True)
    block.use = Var(range(len(master.weights)), within=NonNegativeIntegers)
    used, by_position = list(block.use.values()), master.columns.totals.T.tocsr()
    block.totals, block.rows = ConstraintList(), ConstraintList()
    for total, position in compiled.named_totals:
        block.totals.add(twins[id(total)] == _sum(by_position, position, used))
    lines, variables = master.lines(master.rows), ordinary + used
    for number, row in enumerate(master.rows):
        if lines.indptr[number] < lines.indptr[number + 1]:
            lower, upper = (side if math.isfinite(side) else None for side in (row.lower, row.upper))
            block.rows.add((lower, _sum(lines, number, variables), upper))
    costs = [*master.costs[: len(ordinary)].tolist(), *master.columns.costs.tolist()]
    total_cost = quicksum(cost * variable for cost, variable in zip(costs, variables, strict=True) if cost)
    next(model.component_data_objects(Objective, active=True)).set_value(compiled.offset + total_cost)
    return model
