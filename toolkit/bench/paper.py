"""A campaign's tables for a paper: instances down, methods across, the best in bold, and group means."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

import pandas as pd

from hubroute.bench import analysis, latex
from hubroute.bench.references import Reference, references
from hubroute.bench.tables import as_latex, decimals_for
from hubroute.bench.trial import Trial

_MOST_ROWS = 42
#: So many digits fit across a page in small print. A column's margins take as much as one and a half.
_MOST_DIGITS, _MARGIN = 135, 1.5
_HEADINGS = {
    "best_bound": "Bound",
    "published": "Published",
    "best": "Best",
    "mean": "Mean",
    "gap_to_bound": r"Gap\,\%",
    "gap_to_best": r"Dev.\,\%",
    "seconds": r"Time\,(s)",
}
_NO_RUNS = dict.fromkeys([*_HEADINGS, "proven", "solved", "runs"], math.nan)


def _groups(trials: Sequence[Trial]) -> dict[str, list[str]]:
    """Group the instances by published set and size, or else by set, unless most would then be alone."""
    keys = {}
    for trial in trials:
        family = trial.published.sets[-1] if trial.published else trial.result.problem
        nodes = trial.result.reading.counts.get("nodes") if trial.result.reading else None
        if nodes or trial.instance not in keys:
            keys[trial.instance] = (family, f"{nodes:,} nodes" if nodes else "others")
    for parts in ([0, 1], [0]):
        varied = [k for k in parts if len({key[k] for key in keys.values()}) > 1]
        groups: dict[str, list[str]] = {}
        for instance, key in keys.items():
            groups.setdefault(", ".join(key[k] for k in varied), []).append(instance)
        if 2 * len(groups) <= len(keys):
            return groups
    return {"": list(keys)}


@dataclass(frozen=True)
class _Line:
    label: str
    #: The instances that it shows, or whose mean it shows.
    instances: list[str]
    is_mean: bool = False


def _lines(groups: dict[str, list[str]]) -> Iterator[_Line]:
    every = [instance for instances in groups.values() for instance in instances]
    for name, instances in groups.items():
        yield from (_Line(instance, [instance]) for instance in instances)
        if len(groups) > 1 and len(instances) > 1:
            yield _Line(f"Mean, {name}", instances, is_mean=True)
    if len(every) > 1:
        yield _Line("Mean of all" if len(groups) > 1 else "Mean", every, is_mean=True)


class _Results:
    """The cells of the whole comparison, which may take several tables."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        frame = analysis.run_frame(trials)
        confirmed = {
            t.instance: t.published.tolerance for t in trials if t.published and t.published.confirmed
        }
        self._rounding = confirmed
        frame["published"] = frame["published"].where(frame["instance"].isin(list(confirmed)))
        summary = analysis.summary(frame)
        self.known: dict[str, Reference] = references(trials)
        self.methods = list(dict.fromkeys(summary["method"]))
        self.lines = list(_lines(_groups(trials)))
        self.shared = ["best_bound", *["published"] * bool(confirmed)]
        self.repeated = bool((summary["runs"] > 1).any())
        deviation = bool(confirmed) or any(reference.bound_is_simple for reference in self.known.values())
        deviation &= bool(((summary["gap_to_bound"].fillna(1) - summary["gap_to_best"]).abs() > 5e-5).any())
        self.own = [
            "best",
            *["mean"] * self.repeated,
            "gap_to_bound",
            *["gap_to_best"] * deviation,
            "seconds",
        ]
        self._figures = summary.set_index(["instance", "method"]).to_dict("index")
        self._shared = summary.groupby("instance")[self.shared].first().to_dict("index")
        self._largest = summary["mean"].max()
        self._infeasible = {(t.instance, t.method) for t in trials if t.status == "infeasible"}
        self._decimals = dict.fromkeys(_HEADINGS, decimals_for(frame["objective"]))
        self._decimals |= {
            "gap_to_bound": 2,
            "gap_to_best": 2,
            "seconds": 1 + int(summary["seconds"].min() < 1),
        }
        self._decimals["mean"] = max(1, self._decimals["best"])

    def _text(self, column: str, value: float) -> str:
        shown = 100 * value if column.startswith("gap") else value
        return "--" if math.isnan(value) else f"{shown:z,.{self._decimals[column]}f}".replace("-", "$-$")

    def _mark(self, instance: str, method: str, column: str) -> str:
        counts, reference = self._figures.get((instance, method), _NO_RUNS), self.known[instance]
        if column == "best" and counts["proven"] > 0 and not (reference.faults or reference.doubt):
            return r"\rlap{$^*$}"
        return r"\rlap{$^\dagger$}" if column == "mean" and 0 < counts["solved"] < counts["runs"] else ""

    def cells(self, line: _Line) -> dict[str | None, list[str]]:
        """Return a line's shared cells, and each method's. A mean is absent unless every instance has one."""
        shared = {name: fmean(self._shared[one][name] for one in line.instances) for name in self.shared}
        values = {
            column: {
                method: fmean(self._figures.get((one, method), _NO_RUNS)[column] for one in line.instances)
                for method in self.methods
            }
            for column in self.own
        }
        cells: dict[str | None, list[str]] = {None: [self._text(name, shared[name]) for name in self.shared]}
        # A published value is rounded, so it wins only by more than that.
        published = shared.get("published", math.nan) + fmean(
            self._rounding.get(one, 0) for one in line.instances
        )
        for method in self.methods:
            cells[method] = []
            for column in self.own:
                text = self._text(column, values[column][method])
                rivals = [
                    *values[column].values(),
                    *([published] if column == "best" else []),
                ]
                rivals = [rival for rival in rivals if not math.isnan(rival)]
                contested = column in ("best", "mean") and rivals and len(rivals) + len(self.methods) > 2
                if contested and text == self._text(column, min(rivals)):
                    text = rf"\textbf{{{text}}}"
                if not line.is_mean:
                    infeasible = column == "best" and (line.label, method) in self._infeasible
                    text = "infeasible" if infeasible else text + self._mark(line.label, method, column)
                cells[method].append(text)
        return cells

    def methods_across(self) -> int:
        """Return how many methods fit beside each other, so that the tables come out about equally wide."""
        widest = len(self._text("mean", self._largest)) + _MARGIN
        left = max(len(line.label) for line in self.lines) + len(self.shared) * widest
        each = sum(widest if column in ("best", "mean") else 6 + _MARGIN for column in self.own)
        each = max(each, *map(len, self.methods))
        tables = math.ceil(len(self.methods) / max(2 + (len(self.own) < 5), (_MOST_DIGITS - left) // each))
        return math.ceil(len(self.methods) / tables)

    def caption(self, content: str) -> str:
        means = "; gaps and times are means" * self.repeated
        notes = {
            f"Objective values by instance and method{means}.": True,
            "Bound is the best lower bound known, and Gap the distance to it as a share of the value.": True,
            "Dev.\\ is the same for the best value known.": "gap_to_best" in self.own,
            "The best values are in bold.": "textbf" in content,
            "$^*$Proven optimal.": "^*" in content,
            r"$^\dagger$Some runs found no solution, and are left out.": "dagger" in content,
        }
        return " ".join(note for note, applies in notes.items() if applies)

    def head(self, methods: list[str]) -> list[str]:
        left, width = 1 + len(self.shared), len(self.own)
        names = [rf"\multicolumn{{{width}}}{{c}}{{{latex.escaped(method)}}}" for method in methods]
        firsts = range(left + 1, left + 1 + width * len(methods), width)
        rules = "".join(rf"\cmidrule(lr){{{first}-{first + width - 1}}}" for first in firsts)
        headings = [_HEADINGS[column] for column in (*self.shared, *self.own * len(methods))]
        return [latex.row([*[""] * left, *names]), rules, latex.row(["Instance", *headings])]


def _body(lines: Sequence[tuple[_Line, dict[str | None, list[str]]]], methods: list[str]) -> Iterator[str]:
    for k, (line, cells) in enumerate(lines):
        if k and (line.is_mean or lines[k - 1][0].is_mean):
            yield r"\midrule" if line.is_mean == (k == len(lines) - 1) else r"\addlinespace[2pt]"
        label = rf"\emph{{{latex.escaped(line.label)}}}" if line.is_mean else latex.escaped(line.label)
        yield latex.row([label, *(cell for owner in (None, *methods) for cell in cells[owner])])


def result_tables(trials: Sequence[Trial]) -> Iterator[tuple[str, str]]:
    """Yield each ``tabular`` and its caption. Many instances or methods continue in further tables."""
    if not (trials := [trial for trial in trials if trial.result.method != "relaxation"]):
        return
    results = _Results(trials)
    lines = [(line, results.cells(line)) for line in results.lines]
    across, down = results.methods_across(), math.ceil(len(lines) / math.ceil(len(lines) / _MOST_ROWS))
    for left in range(0, len(results.methods), across):
        methods = results.methods[left : left + across]
        columns = "l" + "r" * len(results.shared) + (r"@{\quad}" + "r" * len(results.own)) * len(methods)
        for top in range(0, len(lines), down):
            content = latex.tabular(columns, results.head(methods), _body(lines[top : top + down], methods))
            yield content, results.caption(content) + " Continued." * bool(top)


def other_tables(table: pd.DataFrame, caption: str) -> Iterator[tuple[str, str]]:
    for top in range(0, len(table), _MOST_ROWS):
        yield as_latex(table[top : top + _MOST_ROWS]), caption + " Continued." * bool(top)
