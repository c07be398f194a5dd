"""Instances, solutions and their checkers, with the types of ``hubroute.core`` that they use.

Each problem has a package here, such as ``hubroute.instances.phcrp``.
"""

from hubroute.core.budget import Budget
from hubroute.core.checking import check, describe
from hubroute.core.errors import FaultWarning, InputError, InputNotice, MissingDataError, ModelTooLargeError
from hubroute.core.network import Line, Network
from hubroute.core.records import BaseSolution
from hubroute.core.registry import PROBLEMS
from hubroute.core.result import Progress, Result, Stage
from hubroute.core.run import Run
from hubroute.core.verdict import Verdict
from hubroute.instances.catalogue.data import fetch
from hubroute.instances.fields.rows import Flow, Node
from hubroute.instances.reading.loading import load
from hubroute.instances.rules.costs import Cost
from hubroute.instances.rules.fields import Rule, Term
from hubroute.instances.schema.base import BaseInstance

__all__ = [
    "PROBLEMS",
    "BaseInstance",
    "BaseSolution",
    "Budget",
    "Cost",
    "FaultWarning",
    "Flow",
    "InputError",
    "InputNotice",
    "Line",
    "MissingDataError",
    "ModelTooLargeError",
    "Network",
    "Node",
    "Progress",
    "Result",
    "Rule",
    "Run",
    "Stage",
    "Term",
    "Verdict",
    "check",
    "describe",
    "fetch",
    "load",
]
