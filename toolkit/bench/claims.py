"""Count results against the published tables as a referee would: each instance once, and like with like."""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from hubroute.core import FaultWarning, InputError, Result, check
from hubroute.core.documents import read_document
from hubroute.core.network import Table
from hubroute.core.result import load_solution
from hubroute.core.validation import validate
from hubroute.instances import BaseInstance, load
from hubroute.instances.published import Published, published, published_sets

#: Each published table is counted on its own.
TABLES = ("phcrp", "lrpspd", "prodhon", "schneider", "cordeau", "vidal", "pessoa", "sites", "prizes", "hlp")
OUTCOMES = ("better", "tied", "worse", "data_differs")
_PROOF_TOLERANCE = 2e-6


def counted_as(name: str) -> str:
    """A ``-Y`` instance is its ``-X`` with every route reversed, and has the same optimum."""
    return f"{name[:-1]}X" if name.endswith("-Y") else name


@dataclass
class _Claim:
    """Our best on one instance and its mirror image, beside the best that is published for either."""

    name: str
    objective: float = math.inf
    #: The bounds of the results that call themselves optimal.
    proofs: list[float] = field(default_factory=list)

    @property
    def sources(self) -> list[Published]:
        names = (self.name, f"{self.name[:-1]}Y") if self.name.endswith("-X") else (self.name,)
        return list(filter(None, map(published, names)))

    @property
    def reference(self) -> Published:
        return min(self.sources, key=lambda source: source.objective)

    @property
    def contradicted(self) -> bool:
        """Whether a proof lies above a published value, or above a checked solution."""
        reference, known = self.reference, self.objective + _PROOF_TOLERANCE * abs(self.objective)
        known = min(known, reference.objective + reference.tolerance) if reference.confirmed else known
        return any(bound > known for bound in self.proofs)

    @property
    def proven(self) -> bool:
        closed = any(
            bound >= self.objective - _PROOF_TOLERANCE * abs(self.objective) for bound in self.proofs
        )
        return closed and not self.contradicted

    @property
    def outcome(self) -> str:
        reference = self.reference
        if not all(source.confirmed for source in self.sources):
            return "data_differs"
        if abs(self.objective - reference.objective) <= reference.tolerance:
            return "tied"
        return "better" if self.objective < reference.objective else "worse"


def _files(sources: Iterable[Path]) -> Iterator[Path]:
    for source in sources:
        if not source.exists():
            raise InputError(
                f"{source}: there is no such file or folder. Give results, or a campaign's --out."
            )
        folder = source / "runs" if (source / "runs").is_dir() else source
        yield from sorted(folder.glob("[!.]*.json")) if folder.is_dir() else [source]


def _claims(sources: Iterable[Path]) -> list[_Claim]:
    """Each solution is checked again. A result for changed data is no claim about the published instance."""
    claims: dict[str, _Claim] = {}
    instances: dict[str, BaseInstance] = {}
    for path in _files(sources):
        document = read_document(path)
        name = str(document.get("instance"))
        if document.get("solution") is None or published(name) is None:
            continue
        instance = instances[name] = instances.get(name) or load(name)
        result = validate(Result, {"problem": instance.problem, "status": "feasible"} | document, str(path))
        if result.changes or not instance.matches(result.fingerprint):
            continue
        verdict = check(instance, load_solution(instance, path))
        if verdict.violations or verdict.objective is None:
            raise InputError(f"{path}: the solution is not feasible. {verdict.violations[0]}")
        claim = claims.setdefault(counted_as(name), _Claim(counted_as(name)))
        claim.objective = min(claim.objective, verdict.objective)
        if result.status == "optimal" and result.bound is not None:
            claim.proofs.append(result.bound)
    if not claims:
        raise InputError(
            "No result here is for a published instance. `hubroute list PROBLEM` shows their names."
        )
    for claim in (claim for claim in claims.values() if claim.contradicted):
        message = (
            f"{claim.name}: a result proves a bound of {max(claim.proofs):.10g}, above the published "
            "value or a checked solution. It is not counted as a proof."
        )
        warnings.warn(message, FaultWarning, stacklevel=3)
    return list(claims.values())


def count_claims(sources: Iterable[Path]) -> dict[str, Table]:
    """Return the ``counts`` for each published table, and the ``instances`` behind them."""
    claims, members = _claims(sources), published_sets()
    counts: Table = []
    instances: Table = []
    for table in TABLES:
        names = list(dict.fromkeys(map(counted_as, members.get(table, ()))))
        if not (own := sorted((c for c in claims if c.name in names), key=lambda c: names.index(c.name))):
            continue
        comparable = [claim for claim in own if claim.outcome != "data_differs"]
        counts.append(
            {
                "table": table,
                "instances": len(own),
                **{outcome: sum(claim.outcome == outcome for claim in own) for outcome in OUTCOMES},
                "proven": sum(claim.proven for claim in comparable),
                "published_proofs": sum(any(s.proven for s in claim.sources) for claim in comparable),
            }
        )
        instances += [
            {
                "table": table,
                "instance": claim.name,
                "published": claim.reference.objective,
                "ours": claim.objective,
                "outcome": claim.outcome,
                "proven": claim.proven,
            }
            for claim in own
        ]
    return {"counts": counts, "instances": instances}
