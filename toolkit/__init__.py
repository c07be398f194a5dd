"""Hub location and routing: a checked network, a valid lower bound and the gap between them.

>>> import hubroute
>>> result = hubroute.solve(hubroute.load("example-phcrp"), time_limit=10)
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

# Imported on first use, so that `hubroute --help` loads neither NumPy nor Pyomo.
_HOMES = {
    "PROBLEMS": "core",
    "FaultWarning": "core",
    "InputError": "core",
    "InputNotice": "core",
    "MissingDataError": "core",
    "ModelTooLargeError": "core",
    "Budget": "core",
    "Decisions": "core",
    "Problem": "core",
    "register_problem": "core.registry",
    "Progress": "core",
    "Result": "core",
    "Run": "core",
    "Verdict": "core",
    "check": "networks",
    "describe": "core",
    "Cost": "instances",
    "fetch": "instances",
    "load": "instances",
    "export": "exporting",
    "root_master": "exporting",
    "generate": "registry",
    "methods": "registry",
    "register_method": "registry",
    "plot_network": "report.map_plot",
    "plot_breakdown": "report.plots",
    "plot_progress": "report.plots",
    "write_report": "report.writing",
    "Comparison": "comparing",
    "compare": "comparing",
    "Sweep": "sweeping",
    "sweep": "sweeping",
    "trade_off": "sweeping",
    "solve": "solving",
    "search_model": "decompose.neighbourhoods.methods",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from hubroute.comparing import Comparison as Comparison
    from hubroute.comparing import compare as compare
    from hubroute.core import PROBLEMS as PROBLEMS
    from hubroute.core import Budget as Budget
    from hubroute.core import Decisions as Decisions
    from hubroute.core import FaultWarning as FaultWarning
    from hubroute.core import InputError as InputError
    from hubroute.core import InputNotice as InputNotice
    from hubroute.core import MissingDataError as MissingDataError
    from hubroute.core import ModelTooLargeError as ModelTooLargeError
    from hubroute.core import Problem as Problem
    from hubroute.core import Progress as Progress
    from hubroute.core import Result as Result
    from hubroute.core import Run as Run
    from hubroute.core import Verdict as Verdict
    from hubroute.core import describe as describe
    from hubroute.core.registry import register_problem as register_problem
    from hubroute.decompose.neighbourhoods.methods import search_model as search_model
    from hubroute.exporting import export as export
    from hubroute.exporting import root_master as root_master
    from hubroute.instances import Cost as Cost
    from hubroute.instances import fetch as fetch
    from hubroute.instances import load as load
    from hubroute.networks import check as check
    from hubroute.registry import generate as generate
    from hubroute.registry import methods as methods
    from hubroute.registry import register_method as register_method
    from hubroute.report.map_plot import plot_network as plot_network
    from hubroute.report.plots import plot_breakdown as plot_breakdown
    from hubroute.report.plots import plot_progress as plot_progress
    from hubroute.report.writing import write_report as write_report
    from hubroute.solving import solve as solve
    from hubroute.sweeping import Sweep as Sweep
    from hubroute.sweeping import sweep as sweep
    from hubroute.sweeping import trade_off as trade_off


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hubroute' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hubroute.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
