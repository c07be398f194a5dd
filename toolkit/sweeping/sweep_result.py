"""The outcome of a sweep, and its folder."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from hubroute.bench.run_table import csv_text
from hubroute.core import InputError, Result, display
from hubroute.core.documents import atomic_path, read_document, write_json
from hubroute.core.network import Cell, Table
from hubroute.core.records import Record
from hubroute.core.registry import problem_of
from hubroute.core.result import relative_gap
from hubroute.core.validation import validate
from hubroute.instances import BaseInstance
from hubroute.sweeping.grid import Point

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

INDEX, TABLE, PAGE, RESULTS = "sweep.json", "sweep.csv", "sweep.html", "results"


class _StoredPoint(Record):
    values: tuple[Any, ...]
    sites: tuple[str, ...]
    file: Annotated[str, Field(pattern=r"^results/[\w.=,-]+$")]


class Proofs(Record):
    """What is known about the networks of a trade-off."""

    #: For each, a bound on the objective of all networks with no more of the measure.
    bounds: tuple[float | None, ...]
    #: For each, whether it is proven that no network beats it on both.
    proven: tuple[bool, ...]
    #: Whether it is proven that none is missing.
    complete: bool


class _Index(Record):
    format: Literal[1] = 1
    keys: tuple[str, ...]
    points: tuple[_StoredPoint, ...]
    proofs: Proofs | None = None


def open_sites(instance: BaseInstance, result: Result) -> tuple[str, ...]:
    if result.solution is None:
        return ()
    opened = problem_of(instance).decisions(instance, result.solution).open
    return tuple(sorted(opened, key=instance.index.__getitem__))


def value_cell(value: Any) -> Cell:
    return (
        value if isinstance(value, str | int | float) else json.dumps(value, ensure_ascii=False, default=repr)
    )


@dataclass(frozen=True, repr=False)
class Sweep:
    """``points``, ``results`` and ``sites`` have an entry for each point, in the given order."""

    keys: tuple[str, ...]
    points: tuple[Point, ...]
    results: tuple[Result, ...]
    #: The open sites, as side rules count them.
    sites: tuple[tuple[str, ...], ...]
    #: Only of a trade-off, whose key is its measure.
    proofs: Proofs | None = None

    @classmethod
    def load(cls, folder: str | Path) -> Sweep:
        """Read the folder of a finished sweep."""
        path = Path(folder) / INDEX
        index = validate(_Index, read_document(path), str(path))
        return cls(
            index.keys,
            tuple(point.values for point in index.points),
            tuple(Result.load(path.parent / point.file) for point in index.points),
            tuple(point.sites for point in index.points),
            index.proofs,
        )

    def label(self, position: int) -> str:
        pairs = zip(self.keys, self.points[position], strict=True)
        return ", ".join(
            f"{key}={f'{value:.8g}' if self.proofs else value_cell(value)}" for key, value in pairs
        )

    def rows(self) -> Table:
        """Return the rows of ``sweep.csv``. ``sites`` counts the sites, and ``open_sites`` names them."""
        rows: Table = [
            dict(zip(self.keys, map(value_cell, point), strict=True))
            | {"status": result.status, "objective": result.objective, "bound": result.bound}
            | {"sites": None if result.solution is None else len(sites), "open_sites": "; ".join(sites)}
            | {"gap": result.gap, "seconds": result.seconds}
            for point, result, sites in zip(self.points, self.results, self.sites, strict=True)
        ]
        if (proofs := self.proofs) is not None:
            for row, result, bound, proven in zip(
                rows, self.results, proofs.bounds, proofs.proven, strict=True
            ):
                del row["status"]
                row |= {"bound": bound, "gap": relative_gap(result.objective, bound), "proven": proven}
        return rows

    @property
    def title(self) -> str:
        return f"{'Trade-off against' if self.proofs else 'Sweep of'} {' and '.join(self.keys)}"

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the objective and its bound against the first key. A hollow mark has no proof."""
        from hubroute.sweeping.plot import plot_sweep

        return plot_sweep(self, ax)

    def table(self) -> pandas.DataFrame:
        """Return the ``rows`` as a data frame, with a column for each part of the cost."""
        import pandas

        costs = pandas.DataFrame([result.breakdown for result in self.results]).add_prefix("cost_")
        return pandas.concat([pandas.DataFrame(self.rows()), costs], axis=1)

    def __repr__(self) -> str:
        return f"<{self.title}: {len(self.points)} points>"

    def _repr_html_(self) -> str:
        return display.notebook_html(self.title, self.rows(), (), {})


def require_free(folder: Path) -> None:
    """Overwrite nothing of the user's."""
    for name in () if (folder / INDEX).exists() else (TABLE, PAGE, RESULTS):
        if (folder / name).exists():
            raise InputError(f"{folder / name}: no sweep wrote it. Choose another --out.")


def result_files(sweep: Sweep) -> list[str]:
    names = [
        re.sub(r"[^\w.=,-]+", "", sweep.label(k), flags=re.ASCII)[:120] for k in range(len(sweep.points))
    ]
    distinct = len({name.lower() for name in names}) == len(names)
    return [f"{RESULTS}/{name if distinct else f'{name}-{k + 1}'}.json" for k, name in enumerate(names)]


def write_files(sweep: Sweep, folder: Path) -> None:
    files = result_files(sweep)
    points = (
        _StoredPoint(values=values, sites=sites, file=file)
        for values, sites, file in zip(sweep.points, sweep.sites, files, strict=True)
    )
    index = _Index(keys=sweep.keys, points=tuple(points), proofs=sweep.proofs)
    write_json(folder / INDEX, index.model_dump(mode="json", exclude=None if sweep.proofs else {"proofs"}))
    for result, file in zip(sweep.results, files, strict=True):
        result.save(folder / file)
    rows = [row | {"file": file} for row, file in zip(sweep.rows(), files, strict=True)]
    with atomic_path(folder / TABLE) as temporary:
        temporary.write_bytes(csv_text([rows[0], *(row.values() for row in rows)]).encode())
