"""The differences between two networks, as figures, tables and sentences."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from hubroute.core import Decisions, InputError, Result, display
from hubroute.core.network import Table
from hubroute.core.wording import counted, listed, number
from hubroute.instances import BaseInstance
from hubroute.instances.reading.loading import load_for
from hubroute.instances.schema.changes import with_changes
from hubroute.networks import is_result_file
from hubroute.report import narrative, scenario_summary
from hubroute.report.subject import Answer, Subject, stated_changes, subject_of

if TYPE_CHECKING:
    import pandas


class Comparison:
    """Network B against network A. A saving is A's cost less B's, so a dearer B has a negative one."""

    def __init__(self, first: Subject, second: Subject, names: tuple[str, str]) -> None:
        self._subjects, self._names = (first, second), names
        #: Each network as a result, priced afresh.
        self.a, self.b = first.result, second.result
        self._costs = float(self.a.objective or 0.0), float(self.b.objective or 0.0)
        self.saving = self._costs[0] - self._costs[1]
        before, after = first.network.sites, second.network.sites
        self.opened = tuple(site for site in after if site not in before)
        self.closed = tuple(site for site in before if site not in after)
        homes = self._made[0].assign, self._made[1].assign
        #: The old and the new site of each node whose site differs.
        self.moved = {
            node: (homes[0].get(node), homes[1].get(node))
            for node in second.instance.ids
            if homes[0].get(node) != homes[1].get(node)
        }

    @cached_property
    def _made(self) -> list[Decisions]:
        return [one.rules.decisions(one.instance, one.result.solution) for one in self._subjects]

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The tables ``costs``, ``sites``, ``moved``, ``breaches`` and any ``scenarios``."""
        parts = {
            part: (self.a.breakdown.get(part, 0.0), self.b.breakdown.get(part, 0.0))
            for part in self.a.breakdown | self.b.breakdown
        }
        changes = dict.fromkeys(self._subjects[0].network.sites, "kept")
        changes |= dict.fromkeys(self.closed, "closed") | dict.fromkeys(self.opened, "opened")
        served = [list(made.assign.values()) for made in self._made]
        return {
            "costs": [
                {"part": part, "a": a, "b": b, "saving": a - b}
                for part, (a, b) in (parts | {"total": self._costs}).items()
            ],
            "sites": [
                {"site": site, "change": change}
                | (
                    {"nodes_before": served[0].count(site), "nodes_after": served[1].count(site)}
                    if any(served)
                    else {}
                )
                for site, change in changes.items()
            ],
            "moved": [{"node": node, "from": old, "to": new} for node, (old, new) in self.moved.items()],
            "breaches": [
                {"network": letter, "breach": breach}
                for letter, one in zip("AB", self._subjects, strict=True)
                for breach in one.breaches
            ],
        } | (
            {"scenarios": scenario_summary.side_by_side(self.a, self.b)}
            if "scenarios" in self.b.tables
            else {}
        )

    @property
    def summary(self) -> str:
        """The comparison in a few sentences."""
        second, (a, b) = self._subjects[1], self._names
        label, site = second.instance.label, second.rules.site
        share = f" ({abs(self.saving) / abs(self._costs[0]):.1%})" if self._costs[0] else ""
        effect = f"{'saves' if self.saving > 0 else 'adds'} {number(abs(self.saving))}{share}"
        if abs(self.saving) <= 1e-9 * abs(self._costs[0]):
            effect = "saves nothing"
        said = [f"{b} uses {counted(len(second.network.sites), site)}, and {effect} against {a}."]
        if second.instance.has_scenarios:
            said += scenario_summary.compared(second.instance, self.a, self.b, self._names)
        if self.b.status == "optimal":
            said.append("It is proven to be the best possible.")
        elif self.b.gap is not None:
            said.append(f"It is within {narrative.gap_text(self.b.gap)} of the best possible.")
        steps = [
            f"{verb} {named if len(sites) <= 8 else counted(len(sites), site)}"
            for verb, sites in (("opens", self.opened), ("closes", self.closed))
            if (named := listed(list(map(label, sites))))
        ]
        steps += [f"moves {counted(len(self.moved), 'node')} to another {site}"] * bool(self.moved)
        said += [f"It {'; '.join(steps)}."] * bool(steps)
        for name, one in zip(self._names, self._subjects, strict=True):
            said += [f"{name} breaks {counted(len(one.breaches), 'rule')}."] * bool(one.breaches)
        return " ".join(said)

    @property
    def notices(self) -> list[str]:
        return list(
            dict.fromkeys(
                note if note.startswith(name) or note in one.instance.reading.notices else f"{name}: {note}"
                for name, one in zip(self._names, self._subjects, strict=True)
                for note in narrative.notes(one)
            )
        )

    def frames(self) -> dict[str, pandas.DataFrame]:
        """Return the ``tables`` as data frames."""
        import pandas

        empty = {"moved": ["node", "from", "to"], "breaches": ["network", "breach"]}
        return {
            name: pandas.DataFrame(rows, columns=None if rows else empty.get(name))
            for name, rows in self.tables.items()
        }

    def to_dict(self) -> dict[str, Any]:
        sides = {
            letter: {"name": name}
            | one.result.model_dump(include={"status", "objective", "bound", "gap", "changes"})
            for letter, name, one in zip("ab", self._names, self._subjects, strict=True)
        }
        changes = {"saving": self.saving, "opened": list(self.opened), "closed": list(self.closed)}
        return {
            "format": 1,
            **sides,
            **changes,
            "summary": self.summary,
            "notices": self.notices,
            **self.tables,
        }

    def report(self, path: str | Path) -> None:
        """Write one offline page, with the two maps side by side."""
        from hubroute.comparing.page import write_page

        write_page(self, self._subjects, self._names, Path(path))

    def __repr__(self) -> str:
        return f"<Comparison: {self.summary}>"

    def _repr_html_(self) -> str:
        return display.notebook_html(self.summary, [], self.notices, self.tables)


def _name(answer: Answer, letter: str) -> str:
    return PurePath(answer).name if isinstance(answer, str | Path) else f"Network {letter}"


def compare(instance: BaseInstance | str | Path, a: Answer, b: Answer) -> Comparison:
    """Compare network ``b`` with network ``a``, which is usually today's.

    Each is a result, a solution, a file with one, or a table of nodes and their sites. A result is priced
    with the changes that it was solved with. A network that breaks rules is priced, and its breaches listed.
    """
    changes = stated_changes(a) | stated_changes(b)
    if not isinstance(instance, BaseInstance):
        instance = load_for(instance, changes)
    # A table may name the candidate depots that the other network's settings create.
    candidates = {key: value for key, value in changes.items() if key.partition(".")[0] == "candidates"}
    subjects = [
        subject_of(
            instance
            if isinstance(one, Result) or is_result_file(one)
            else with_changes(instance, candidates),
            one,
            lenient=True,
        )
        for one in (a, b)
    ]
    names = _name(a, "A"), _name(b, "B")
    names = ("Network A", "Network B") if names[0] == names[1] else names
    for name, subject in zip(names, subjects, strict=True):
        if subject.result.solution is None:
            raise InputError(f"{name} has no network to compare: its status is {subject.result.status}.")
    return Comparison(subjects[0], subjects[1], names)
