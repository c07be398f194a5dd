"""Instances, solutions and their checkers, and the types that every layer shares.

Each problem has a package here, such as ``hubroute.instances.phcrp``.
"""

from hubroute.instances.base import BaseInstance, BaseSolution
from hubroute.instances.budget import Budget
from hubroute.instances.data import fetch
from hubroute.instances.definition import PROBLEMS, check, describe
from hubroute.instances.errors import (
    FaultWarning,
    InputError,
    InputNotice,
    MissingDataError,
    ModelTooLargeError,
)
from hubroute.instances.loading import load
from hubroute.instances.network import Line, Network
from hubroute.instances.result import Progress, Result, Stage
from hubroute.instances.run import Run
from hubroute.instances.verdict import Verdict

__all__ = [
    "PROBLEMS",
    "BaseInstance",
    "BaseSolution",
    "Budget",
    "FaultWarning",
    "InputError",
    "InputNotice",
    "Line",
    "MissingDataError",
    "ModelTooLargeError",
    "Network",
    "Progress",
    "Result",
    "Run",
    "Stage",
    "Verdict",
    "check",
    "describe",
    "fetch",
    "load",
]
