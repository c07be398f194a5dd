"""Objective values and bounds from the literature, by catalogue name. No solver reads them."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources

KASSOUMEH = (
    "Kassoumeh, Kartal and Arslan (2025). The effect of different initial solutions on the metaheuristic "
    "algorithms for the single allocation p-hub center and routing problem. Tables 3 and 8."
)
YU_AND_LIN = (
    "Yu and Lin (2016). Solving the location-routing problem with simultaneous pickup and delivery by "
    "simulated annealing. International Journal of Production Research 54(2), 526–549. Tables 4–11."
)
NEO_LRP = (
    "Best known values for the instances of Prins, Prodhon and Wolfler Calvo (2004) and of Schneider and "
    "Löffler (2019), as tabulated in the repository Subramanyam-Lab/NEO-LRP, or those of He, Hao "
    "and Wu (2025) where they are lower."
)
HE_HAO_AND_WU = (
    "He, Hao and Wu (2025), repository INFORMSJoC/2023.0416: their best solutions, not always the best known."
)
VROOM = (
    "Best known values with unrounded distances, as tabulated in the repository VROOM-Project/vroom-scripts."
)
PYVRP = (
    "The best known solutions in the repository PyVRP/Instances. Those of Vidal et al. (2013) are priced "
    "with distances rounded to thousandths."
)
SMIO = (
    "One team's solutions to the SMIO–Hexaly challenge, in the repository valeriaarciga/Hexaly_LRP_2026. "
    "They are not the challenge's leaderboard, so a lower value is no record."
)
OR_LIBRARY = "OR-Library. The proven optima of Ernst and Krishnamoorthy on the Australia Post data."
ZETINA = (
    "Zetina, Contreras and Jayaswal. Optima proven by their Benders method, and its seconds on their machine."
)


@dataclass(frozen=True)
class Published:
    """The best objective and the lower bound that a source reports for one catalogue instance.

    ``confirmed`` is False where the catalogue's instance may not be the one that the authors solved.
    """

    instance: str
    sets: tuple[str, ...]
    objective: float
    citation: str
    bound: float | None = None
    seconds: float | None = None
    confirmed: bool = True
    note: str = ""

    @property
    def tolerance(self) -> float:
        """How far a value may differ and still be the same: tables print five or six digits."""
        return max(0.005, (5e-5 if "within 0.005%" in self.note else 1e-5) * self.objective)

    @property
    def proven(self) -> bool:
        """Whether the source proves the value optimal.

        ``branch_and_cut.csv`` has the rows of Yu and Lin's tables that CPLEX left open, and that the
        branch-and-cut of Karaoglan et al. (2011) ended within its time limit.
        """
        closed = self.bound is not None and self.bound >= self.objective - 1.02 * self.tolerance
        return closed or self.instance in by_instance("branch_and_cut")


def rows(table: str) -> list[dict[str, str]]:
    """Return the rows of a table that ships with the package."""
    text = resources.files(__name__).joinpath(f"{table}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


@cache
def by_instance(table: str) -> dict[str, dict[str, str]]:
    return {row["instance"]: row for row in rows(table)}


def _number(cell: str) -> float | None:
    return float(cell) if cell else None


def _phcrp(row: dict[str, str]) -> Published:
    bound, seconds = _number(row["gurobi_bound"]), _number(row["sa_seconds"])
    return Published(row["instance"], ("phcrp",), float(row["best"]), KASSOUMEH, bound, seconds)


def _lrpspd(row: dict[str, str]) -> Published:
    return Published(
        row["instance"],
        ("lrpspd", row["set"]),
        float(row["best"]),
        YU_AND_LIN,
        bound=_number(row["cplex_bound"]),
        seconds=_number(row["sa_seconds"]),
        confirmed="unconfirmed" not in row["note"] and "data differs" not in row["note"],
        note=row["note"],
    )


def _clrp(row: dict[str, str]) -> Published:
    return Published(row["instance"], ("clrp", row["file"].split("/")[0]), float(row["best_known"]), NEO_LRP)


def _schneider(row: dict[str, str]) -> Published:
    """The value to beat is the lowest of two tables. The seconds go only with He, Hao and Wu's own."""
    name, best = row["instance"], float(row["best_known"])
    if name in by_instance("clrp"):
        known = _clrp(by_instance("clrp")[name])
        return replace(known, objective=min(best, known.objective))
    if best < float(row["hgamp_best"]):
        return Published(name, ("schneider",), best, NEO_LRP)
    return Published(name, ("schneider",), best, HE_HAO_AND_WU, seconds=_number(row["hgamp_seconds"]))


def _smio(row: dict[str, str]) -> Published:
    return Published(row["instance"], ("smio",), float(row["one_teams_best"]), SMIO)


def _hub_optima() -> Iterator[Published]:
    from hubroute.instances.hlp.benchmarks import published_name

    for row in rows("hlp"):
        source, citation = ("orlib", OR_LIBRARY) if row["source"] == "OR-Library" else ("zetina", ZETINA)
        optimum, seconds = float(row["optimum"]), _number(row["seconds"])
        yield Published(published_name(row), ("hlp", source), optimum, citation, optimum, seconds)


def _routing(row: dict[str, str]) -> Published:
    folder = row["file"].split("/")[0]
    return Published(
        row["instance"], (folder,), float(row["best_known"]), VROOM if folder == "cordeau" else PYVRP
    )


@cache
def _by_name() -> dict[str, Published]:
    readers = {
        "phcrp": _phcrp,
        "lrpspd": _lrpspd,
        "clrp": _clrp,
        "schneider": _schneider,
        "routing": _routing,
        "smio": _smio,
    }
    values = [read(row) for table, read in readers.items() for row in rows(table)]
    return {value.instance: value for value in (*values, *_hub_optima())}


def published(instance: str) -> Published | None:
    """Return what the literature reports for a catalogue name, or None."""
    return _by_name().get(instance)


def published_sets() -> dict[str, list[str]]:
    """Return the catalogue names in each published set, in the order of its source's tables."""
    sets: dict[str, list[str]] = {}
    for entry in _by_name().values():
        for name in entry.sets:
            sets.setdefault(name, []).append(entry.instance)
    return sets
