"""What a report is about: a result, checked again against the instance as it was changed for the solve."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from hubroute.core import BaseSolution, InputError, InputNotice, Line, Network, Result, check
from hubroute.core.checking import describe_checked
from hubroute.core.documents import read_document
from hubroute.core.network import Table
from hubroute.core.problem import Problem
from hubroute.core.protection import MADE_HERE, NO_NETWORK
from hubroute.core.reading import notices_heard
from hubroute.core.registry import problem_of
from hubroute.core.result import load_solution
from hubroute.core.validation import validate
from hubroute.core.wording import heading
from hubroute.instances import BaseInstance
from hubroute.instances.reading.loading import load_for
from hubroute.instances.schema.changes import with_changes
from hubroute.networks import is_result_file, is_single_network, is_table, read_network
from hubroute.report.cells import for_reading, objective_words

#: A result, a file with a ``solution``, a solution on its own, or a table as a file or a data frame.
Answer = Any

_STALE = (
    "The data or the solution has changed since this result was found. The network is priced as it now "
    "stands, and the earlier bound and status are left out. Solve again to get new ones."
)


class Leg(NamedTuple):
    """One step of a line."""

    origin: str
    destination: str
    distance: float
    load: float | None


@dataclass(frozen=True)
class Subject:
    """An instance and a result that agree. The ``network`` is empty if there is no solution."""

    instance: BaseInstance
    result: Result
    network: Network
    #: The rules that a planner's own network breaks.
    breaches: tuple[str, ...] = ()

    @property
    def rules(self) -> Problem:
        return problem_of(self.instance)

    @property
    def mark(self) -> str:
        """What a later report must know of this one before it replaces it."""
        return MADE_HERE if self.result.solution is not None else f"{MADE_HERE} {NO_NETWORK}"

    def legs(self, line: Line) -> Iterator[Leg]:
        for step, ends in enumerate(pairwise(line.stops)):
            length = float(self.instance.distances(*map(self.instance.index.get, ends)))
            yield Leg(*ends, length, line.loads[step] if line.loads else None)

    def leg_rows(self) -> Table:
        return [
            {
                "kind": line.kind,
                "line": line.label,
                "step": step,
                "from": leg.origin,
                "to": leg.destination,
                "distance": leg.distance if math.isfinite(leg.distance) else None,
                "load": leg.load,
            }
            for line in self.network.lines
            for step, leg in enumerate(self.legs(line), 1)
        ]

    def with_names(self, rows: Table) -> Table:
        return for_reading(self.instance, rows)

    def site_name(self, site: str) -> str:
        """Return a short name for a site. A bare number would not be recognised as one."""
        name = self.instance.nodes[self.instance.index[site]].name or site
        return f"{heading(self.rules.site)} {name}" if name.isdigit() else name

    def roles(self) -> list[str]:
        """Say what each node is: an open or unused site, a plant, a carrier's customer or a plain node."""
        instance, site = self.instance, self.rules.site
        # Where any node can be a hub, calling them all candidates would say nothing.
        unused = instance.sites & (not instance.sites.all())
        special = {
            node: f"candidate {site}" for node, is_so in zip(instance.ids, unused, strict=True) if is_so
        }
        special |= {node.id: "plant" for node in instance.nodes if getattr(node, "role", None) == "plant"}
        if not instance.has_scenarios:
            special |= {
                str(row["customer"]): "by carrier" for row in self.network.tables.get("by_carrier", ())
            }
        special |= dict.fromkeys(self.network.sites, site)
        return [special.get(node, "node") for node in instance.ids]

    def amount(self, value: float | None, *, period: bool = False) -> str:
        """Word a value of the objective."""
        return objective_words(self.instance, value, period=period)

    @property
    def title(self) -> str:
        return ": ".join(filter(None, (self.instance.name, self.result.label)))


def stated_changes(answer: Answer) -> dict[str, Any]:
    """Return the changes to the instance that a result was solved with."""
    if isinstance(answer, Result):
        return answer.changes
    changes = read_document(Path(answer)).get("changes") if is_result_file(answer) else None
    return changes if isinstance(changes, dict) else {}


def subject_of(instance: BaseInstance | str | Path, answer: Answer, *, lenient: bool = False) -> Subject:
    """Apply the result's changes, and price its solution afresh.

    One that breaks a rule is refused, unless it comes from a table or the caller is ``lenient``.
    """
    if not isinstance(instance, BaseInstance):
        instance = load_for(instance, stated_changes(answer))
    result, tried = _as_result(instance, answer), is_table(answer) or is_single_network(instance, answer)
    _require_problem(instance, result.problem, "The result")
    instance = with_changes(instance, result.changes)
    verdict = None if result.solution is None else check(instance, result.solution)
    if verdict and verdict.violations and (verdict.objective is None or not (lenient or tried)):
        raise InputError(
            f"The solution does not fit the instance {instance.name!r}. {' '.join(verdict.violations[:3])} "
            "Give the instance that was solved, or correct the solution; `hubroute check` names every fault."
        )
    if _is_stale(instance, result, verdict.objective if verdict else None):
        warnings.warn(_STALE, InputNotice, stacklevel=3)
        result = _unproven(
            instance, result.solution, changes=result.changes, label=result.label, notices=(_STALE,)
        )
    if verdict is None:
        return Subject(instance, result, Network((), ()))
    network = describe_checked(instance, result.solution, broken=not verdict.feasible)
    if not verdict.feasible:
        result = result.model_copy(update={"status": "unknown", "bound": None, "gap": None})
    methods_own = {name: rows for name, rows in result.tables.items() if name not in network.tables}
    fresh = {"objective": verdict.objective, "breakdown": verdict.breakdown}
    result = result.model_copy(update=fresh | {"tables": network.tables | methods_own})
    return Subject(instance, result, network, verdict.violations)


def _unproven(instance: BaseInstance, solution: BaseSolution | None, **fields: Any) -> Result:
    status = "unknown" if solution is None else "feasible"
    return Result(
        problem=instance.problem, instance=instance.name, status=status, solution=solution, **fields
    )


def _as_result(instance: BaseInstance, answer: Answer) -> Result:
    if isinstance(answer, Result) and not is_single_network(instance, answer):
        return answer
    if not is_result_file(answer) or is_single_network(instance, answer):
        with notices_heard() as notices:
            solution = None if answer is None else read_network(instance, answer)
        return _unproven(instance, solution, notices=tuple(notices))
    document = read_document(Path(answer))
    _require_problem(instance, document.get("problem", instance.problem), f"{answer}: it")
    head = {"problem": instance.problem, "instance": instance.name}
    if document.get("status") not in ("infeasible", "unknown") or document.get("solution") is not None:
        document["solution"] = load_solution(instance, answer)
        if document.get("objective") is None:
            document |= {"status": "feasible", "bound": None, "gap": None}
    return validate(Result, head | {"status": "feasible"} | document, str(answer))


def _require_problem(instance: BaseInstance, problem: object, source: str) -> None:
    if problem != instance.problem:
        raise InputError(
            f"{source} solves {problem!r:.40}, but the instance is {instance.problem}. "
            "Give the instance that was solved."
        )


def _is_stale(instance: BaseInstance, result: Result, objective: float | None) -> bool:
    """Whether the result's claims were made about other data, or about another solution."""
    if not instance.matches(result.fingerprint):
        return True
    if result.objective is None or objective is None:
        return result.objective != objective and result.objective is not None
    return not math.isclose(result.objective, objective, rel_tol=1e-6, abs_tol=1e-9)
