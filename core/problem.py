"""What a problem is: the parts that it supplies to the shared solver, checker, reader and reports."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, Protocol

from hubroute.core.errors import InputError
from hubroute.core.network import Network, Table
from hubroute.core.records import BaseSolution
from hubroute.core.verdict import Verdict

#: A function, or its ``"package.module:function"``, which is imported only when it is used.
Reference = Callable[..., Any] | str


@dataclass(frozen=True)
class Decisions:
    """A solution in the terms that side rules name, by node id."""

    open: Collection[str]
    #: The site that serves each node. A hub serves itself.
    assign: Mapping[str, str] = field(default_factory=dict)
    #: How many routes go from one node straight to another.
    drive: Mapping[tuple[str, str], int] = field(default_factory=dict)


def legs_driven(tours: Iterable[Sequence[str]]) -> dict[tuple[str, str], int]:
    return Counter(leg for tour in tours for leg in pairwise(tour))


def plain_decisions(_: Any, solution: Any) -> Decisions:
    """Read a solution's ``hubs``, ``depots`` or ``sites``, and its ``allocation`` of nodes to them."""
    allocation = getattr(solution, "allocation", None)
    served = allocation if isinstance(allocation, Mapping) else {}
    listed = (getattr(solution, name) for name in ("hubs", "depots", "sites") if hasattr(solution, name))
    return Decisions(tuple(dict.fromkeys(next(listed, None) or served.values())), served)


def _no_generator(nodes: int, seed: int) -> Any:
    raise InputError("This problem has no generator. Give its Problem a `generate` function.")


def _no_example() -> Any:
    raise InputError("This problem has no example. Give its Problem an `example` function.")


class ProblemData(Protocol):
    """What this layer needs of an instance."""

    @property
    def problem(self) -> str: ...

    @property
    def name(self) -> str: ...

    @property
    def index(self) -> dict[str, int]: ...

    @property
    def open(self) -> tuple[str, ...]: ...

    @property
    def closed(self) -> tuple[str, ...]: ...

    @property
    def has_rules(self) -> bool: ...

    @property
    def has_costs(self) -> bool: ...

    @property
    def has_scenarios(self) -> bool: ...

    def cost_parts(self, decisions: Decisions) -> list[tuple[str, float]]: ...

    def label(self, node_id: str) -> str: ...

    def broken_rules(self, decisions: Decisions) -> list[str]: ...

    def rule_table(self, decisions: Decisions) -> Table: ...


def forced_sites_broken(instance: ProblemData, opened: Collection[str]) -> list[str]:
    return [f"Site {site!r} must be open, and is not." for site in instance.open if site not in opened] + [
        f"Site {site!r} must stay closed, and is open." for site in instance.closed if site in opened
    ]


@dataclass(frozen=True)
class Family:
    """Catalogue instances whose names share a ``pattern``, shown to users as ``label``.

    ``build`` receives the pattern's groups. ``names`` lists the published or usual members.
    """

    label: str
    description: str
    pattern: str
    build: Callable[..., Any]
    names: Callable[[], Sequence[str]]

    def find(self, name: str) -> Any | None:
        match = re.fullmatch(self.pattern, name)
        return self.build(*match.groups()) if match else None


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Everything that hubroute needs to know about a problem. Four fields and a model are enough."""

    name: str
    instance: type[Any]
    solution: type[BaseSolution]
    #: ``check(instance, solution)`` prices a solution and names the rules that it breaks.
    check: Callable[[Any, Any], Verdict]
    title: str = ""

    #: ``model(instance)`` returns a linear Pyomo model that minimises the checker's objective.
    model: Callable[[Any], Any] | None = None
    #: ``read_solution(model, instance)`` returns the solution that the variables describe.
    read_solution: Callable[[Any, Any], Any] | None = None
    #: ``load_solution(model, instance, solution)`` sets the integer variables, which start at zero.
    load_solution: Callable[[Any, Any, Any], None] | None = None
    #: ``lazy_rows(model, instance)`` yields rows, such as ``x[1] + x[2] <= 1``, that the variables' values
    #: break and that the model is wrong without. It must be exact at integer values, and sees others too.
    lazy_rows: Callable[[Any, Any], Iterable[Any]] | None = None
    #: The same for rows that only tighten the relaxation.
    cuts: Callable[[Any, Any], Iterable[Any]] | None = None
    #: For side rules: ``"open"``, ``"assign"`` and ``"drive"`` as functions of the model and node positions.
    model_decisions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    #: In place of ``model``: each ``Formulation`` by name, or the ``"package.module:NAME"`` of that mapping.
    formulations: Mapping[str, Any] | str = "hubroute.models.registered:FORMULATIONS"

    #: ``price_sites(instance, ids)`` returns a good solution with these sites open, or None. It may name the
    #: keywords ``effort`` (from 1 up; its time should grow in proportion), ``seed``, ``start`` (a good
    #: solution on these sites or nearly these, or None) and ``time_limit`` (the seconds that are left).
    price_sites: Callable[..., Any] | None = None
    #: ``site_count(instance)`` is the number of sites to open, or None if it is free.
    site_count: Callable[[Any], int | None] = lambda _: None
    #: ``method(instance, run, *, parameter=default, ...)`` by name, beside or in place of the shared ones.
    methods: Mapping[str, Reference] = field(default_factory=dict)
    #: ``master(instance, run)`` returns the ``Master`` of its tree's root, solved as far as the time allows.
    master: Reference | None = None
    #: Constructions for ``--start``, in the same form.
    starts: Mapping[str, Reference] = field(default_factory=dict)
    #: A valid lower bound on ``check``'s objective that takes about a second at most, at any size. Like
    #: ``check``, it leaves cost terms and penalties out.
    simple_bound: Callable[[Any], float] = lambda _: -math.inf
    #: A plain proof that no solution exists, or None. As quick as ``simple_bound``.
    why_infeasible: Callable[[Any], str | None] = lambda _: None

    #: Restates a solution for the side rules. By default, from its ``hubs`` and ``allocation``.
    decisions: Callable[[Any, Any], Decisions] = plain_decisions
    #: Describes a solution that the checker has priced. By default, from its decisions.
    describe: Callable[[Any, Any], Network] | None = None
    #: What a planner calls the objective, and an open site.
    objective: str = "total cost"
    site: str = "hub"

    #: ``generate(nodes, seed, *, option=default, ...)``; ``--set`` reaches the options.
    generate: Callable[..., Any] = _no_generator
    #: A small instance that needs no download.
    example: Callable[[], Any] = _no_example
    families: tuple[Family, ...] = ()
    #: Reads a file in a third party's layout, or returns None if it is in none that it knows.
    read_layout: Callable[[Path], Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "title", self.title or self.name)
        if self.model is not None:
            shared = ("auto", "search", "matheuristic", "mip")
            methods = {name: f"hubroute.decompose.registered:{name}" for name in shared}
            object.__setattr__(self, "methods", methods | dict(self.methods))

    @property
    def has_example(self) -> bool:
        return self.example is not _no_example
