"""Cost terms: as an instance states them, and added up by node position for searches, bounds and models."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, SerializationInfo, model_validator

from hubroute.core.arrays import Floats
from hubroute.core.errors import InputError
from hubroute.core.limits import MAX_MAGNITUDE
from hubroute.core.records import Id, Number, Record, require_unique_ids
from hubroute.core.validation import FieldError, Location
from hubroute.instances.rules.fields import TERM_KINDS, Term, TermKind, require_decision, require_kind

if TYPE_CHECKING:
    from hubroute.instances.rules.protocol import RuledInstance


def _as_array(value: Any) -> Floats:
    try:
        array = np.array(value)
    except ValueError:
        raise ValueError("give rows of equal length") from None
    if array.dtype.kind not in "fiu" or not (np.abs(array) <= MAX_MAGNITUDE).all():
        raise ValueError(f"give only numbers, from -{MAX_MAGNITUDE:g} to {MAX_MAGNITUDE:g}; 0 is no cost")
    array = np.ascontiguousarray(array, dtype=np.float64) + 0.0  # Adding zero turns -0.0 into 0.0.
    array.flags.writeable = False
    return array


def _as_json(array: Floats, info: SerializationInfo) -> Any:
    return hashlib.sha256(array.tobytes()).hexdigest() if info.context == "digest" else array.tolist()


class TermMatrix(Record):
    """Many terms of one family: ``times[r][c]`` belongs to the r-th id of the first list and the c-th of
    the second. For ``open`` there is one list. A leg that no route can drive counts nothing."""

    open: tuple[Id, ...] | None = None
    assign: tuple[tuple[Id, ...], tuple[Id, ...]] | None = None
    drive: tuple[tuple[Id, ...], tuple[Id, ...]] | None = None
    times: Annotated[Floats, PlainValidator(_as_array), PlainSerializer(_as_json, when_used="json")]

    @model_validator(mode="after")
    def _fits_its_ids(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in TERM_KINDS) != 1:
            raise ValueError("a matrix has exactly one of open, assign and drive; split it or complete it.")
        for ids in self.axes:
            try:
                require_unique_ids(ids, self.kind)
            except FieldError as error:
                raise FieldError((self.kind,), error.reason) from None
        if self.times.shape != (shape := tuple(map(len, self.axes))):
            given, needed = (" × ".join(map(str, sizes)) for sizes in (self.times.shape, shape))
            raise FieldError(("times",), f"these are {given} numbers, and the ids ask for {needed}.")
        return self

    @property
    def kind(self) -> TermKind:
        return next(kind for kind in TERM_KINDS if getattr(self, kind) is not None)

    @property
    def axes(self) -> tuple[tuple[str, ...], ...]:
        return (self.open,) if self.open is not None else getattr(self, self.kind)

    @cached_property
    def positions(self) -> tuple[dict[str, int], ...]:
        """Where each id stands on each axis."""
        return tuple({node: at for at, node in enumerate(ids)} for ids in self.axes)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, TermMatrix)
            and (self.kind, self.axes) == (other.kind, other.axes)
            and np.array_equal(self.times, other.times)
        )

    def __hash__(self) -> int:
        return hash((self.kind, self.axes))


class Cost(Record):
    """A part of the objective: ``times`` the sum of its ``terms`` and of those in its ``matrices``."""

    name: Id
    terms: tuple[Term, ...] = ()
    matrices: tuple[TermMatrix, ...] = ()
    times: Number = 1.0

    @classmethod
    def from_arrays(
        cls, instance: RuledInstance, name: str, *, open: Any = None, assign: Any = None, drive: Any = None
    ) -> Cost:
        """Take ``open[site]``, ``assign[node, site]`` and ``drive[from, to]`` in node order.

        Entries that are no decision are dropped, and so are the legs without a road: a multiple of
        ``instance.matrix`` can be given as it is.
        """
        sites, served = np.flatnonzero(instance.rule_sites), np.flatnonzero(instance.served)
        everyone, matrices = np.arange(instance.size), []
        families = {"open": (open, [sites]), "assign": (assign, [served, sites])}
        for kind, (given, axes) in (families | {"drive": (drive, [everyone, everyone])}).items():
            if given is None:
                continue
            if np.shape(given) != (shape := (instance.size,) * len(axes)):
                raise InputError(f"{kind} has the shape {np.shape(given)}; give {shape}, in node order.")
            times = np.asarray(given)[np.ix_(*axes)]
            if kind == "drive":
                times = np.where(np.isfinite(instance.matrix), times, 0.0)
            ids = [[instance.ids[i] for i in axis] for axis in axes]
            matrices.append({kind: ids[0] if kind == "open" else ids, "times": times})
        return cls(name=name, matrices=matrices)


def _require_matrix(instance: RuledInstance, matrix: TermMatrix, location: Location) -> None:
    require_kind(instance, matrix.kind, location)
    for ids in matrix.axes:
        for node in ids:
            instance.require_node(node, location)
    if matrix.kind != "drive" and matrix.times.size:
        *nodes, sites = matrix.axes
        for site in sites:
            require_decision(instance, "open", (site,), location)
        for node in nodes[0] if nodes else ():
            require_decision(instance, "assign", (node, sites[0]), location)


def require_fitting_costs(instance: RuledInstance) -> None:
    """For a validator: refuse cost terms and penalties that do not fit the instance's nodes or problem."""
    if instance.has_costs and not instance.sums_costs:
        soft = (("rules", row, "penalty") for row, rule in enumerate(instance.rules) if rule.is_soft)
        reason = (
            f"{instance.problem} minimises the longest trip, which is no sum, so it takes neither cost terms "
            "nor penalties. State a limit as a rule without a penalty."
        )
        raise FieldError(("costs",) if instance.costs else next(soft), reason)
    for row, cost in enumerate(instance.costs):
        for at, term in enumerate(cost.terms):
            require_decision(instance, term.kind, term.ids, ("costs", row, "terms", at, term.kind))
        for at, matrix in enumerate(cost.matrices):
            _require_matrix(instance, matrix, ("costs", row, "matrices", at, matrix.kind))


class CostTerms:
    """All of an instance's ``costs`` added up, in read-only arrays by node position.

    A solution pays ``open`` for each open site, ``assign`` for each node that is served from another node,
    and ``drive`` for each leg. A hub serves itself exactly if it is open, so that term is in ``open`` and
    both diagonals are zero. Penalties are not in here, but in ``SideRules.soft_rows``.
    """

    def __init__(self, instance: RuledInstance) -> None:
        self._instance, size, index = instance, instance.size, instance.index
        # Zeros take no memory until they are written to.
        self.open: Floats = np.zeros(size)
        #: By [node, site].
        self.assign: Floats = np.zeros((size, size))
        #: By [from, to].
        self.drive: Floats = np.zeros((size, size))
        stated = {"open"}
        for cost in instance.costs:
            for term in cost.terms:
                stated.add(kind := term.kind)
                getattr(self, kind)[tuple(index[node] for node in term.ids)] += cost.times * term.times
            for matrix in cost.matrices:
                stated.add(matrix.kind)
                axes = (np.array([index[node] for node in ids], dtype=np.int64) for ids in matrix.axes)
                getattr(self, matrix.kind)[np.ix_(*axes)] += cost.times * matrix.times
        if "assign" in stated:
            self.open += self.assign.diagonal()
            np.fill_diagonal(self.assign, 0.0)
        if "drive" in stated:
            np.fill_diagonal(self.drive, 0.0)
            self.drive[np.ix_(~instance.served, ~instance.served)] = 0.0
        #: The families that have a term other than zero.
        self.kinds: tuple[TermKind, ...] = tuple(
            kind for kind in TERM_KINDS if kind in stated and getattr(self, kind).any()
        )
        for array in (self.open, self.assign, self.drive):
            array.flags.writeable = False

    def terms(self, kind: TermKind) -> Iterator[tuple[Any, float]]:
        """Yield a family's terms other than zero: a site or a pair of positions, and its cost."""
        if kind in self.kinds:
            at = np.nonzero(costs := getattr(self, kind))
            keys = at[0].tolist() if kind == "open" else zip(at[0].tolist(), at[1].tolist(), strict=True)
            yield from zip(keys, costs[at].tolist(), strict=True)

    def least_of(self, kind: TermKind) -> float:
        """Return a total, at most zero, that one family's terms stay above in every solution."""
        if kind not in self.kinds:
            return 0.0
        instance = self._instance
        if kind == "open":
            return float(np.minimum(self.open[instance.may_open], 0.0).sum())
        if kind == "assign":
            return float(self.assign[:, instance.may_open].min(axis=1, initial=0.0).sum())
        gains, stops = np.minimum(self.drive, 0.0), instance.served
        if not instance.visits_once:
            return float(gains.sum())
        # Each stop is left once, and entered from a site at most once.
        return float(gains[stops].min(axis=1).sum() + gains[~stops].min(axis=0, initial=0.0).sum())

    @cached_property
    def least(self) -> float:
        """A bound for the instance without its cost terms and penalties, plus this, is a bound with them."""
        return sum((self.least_of(kind) for kind in self.kinds), 0.0)

    @cached_property
    def most(self) -> float:
        """No solution pays more than this for cost terms and penalties together."""
        instance, total = self._instance, float(self.open.clip(0.0).sum())
        if "assign" in self.kinds:
            total += float(self.assign.max(axis=1).sum())
        if "drive" in self.kinds:
            total += float(self.drive.clip(0.0).sum())
        for row in instance.side_rules.soft_rows if instance.has_rules else ():
            least, most = row.reachable()
            total += row.penalty * max(0.0, most - row.upper, row.lower - least)
        return total
