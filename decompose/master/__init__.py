"""A master LP: stated in Pyomo, compiled once, and then changed and re-solved as arrays.

``CompiledModel(model)`` does the slow work once. Each ``Master`` on it is one HiGHS LP, for one thread or one
node. ``cut_and_price`` solves it by rounds of columns and cuts, and ``choose_branch`` picks what to split.
"""

from hubroute.core.errors import UnsolvedError
from hubroute.decompose.master.branching import PseudoCosts, choose_branch, split
from hubroute.decompose.master.compiled import CompiledModel
from hubroute.decompose.master.explicit import explicit_model
from hubroute.decompose.master.master import Master
from hubroute.decompose.master.rounds import cut_and_price
from hubroute.decompose.master.rows import LinearRow, Row, linear_row
from hubroute.models.solvers.matrix import StoppedError

__all__ = [
    "CompiledModel",
    "LinearRow",
    "Master",
    "PseudoCosts",
    "Row",
    "StoppedError",
    "UnsolvedError",
    "choose_branch",
    "cut_and_price",
    "explicit_model",
    "linear_row",
    "split",
]
