"""The differences between two networks, as figures, tables and sentences."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hubroute.comparing.same_sites import best_on_its_sites
from hubroute.core import Decisions, Result, display
from hubroute.core.network import Table
from hubroute.core.wording import capitalised, counted, heading, listed
from hubroute.report import narrative, scenario_summary
from hubroute.report.cells import objective_measure
from hubroute.report.subject import Subject

if TYPE_CHECKING:
    import pandas


class Differences:
    """Network B against network A. A saving is A's cost less B's, so a dearer B has a negative one."""

    def __init__(self, first: Subject, second: Subject, labels: tuple[str, str], time_limit: float) -> None:
        #: ``labels`` are as they stand within a sentence, and ``names`` as they begin one.
        self.subjects, self.labels, self._time_limit = (first, second), labels, time_limit
        self.names = capitalised(labels[0]), capitalised(labels[1])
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
        return [one.rules.decisions(one.instance, one.result.solution) for one in self.subjects]

    @cached_property
    def same_sites(self) -> Result | None:
        """The best network found on A's sites, with A's data. None if there is none, or no need for one."""
        if not self._time_limit or not self._adds_to_sites:
            return None
        return best_on_its_sites(self.subjects[0], self._time_limit)

    @property
    def _adds_to_sites(self) -> bool:
        return bool(self.opened) or self.a.changes != self.b.changes

    @cached_property
    def _steps(self) -> list[tuple[str, float]]:
        """The ways in which the cost changes from A to B, each with the cost after it."""
        site, costs = self.subjects[1].rules.site, self._costs
        better_use = f"better use of the present {site}s"
        if not self._adds_to_sites:
            return [(better_use, costs[1])] * bool(self.saving)
        if self.same_sites is None or self.same_sites.objective is None:
            return []
        limits = {"max_sites", "min_sites", "sites", "hubs", "open", "closed", "candidates"}
        changed = {
            key
            for key in self.a.changes | self.b.changes
            if self.a.changes.get(key) != self.b.changes.get(key)
        }
        what_if = not self.opened or any(key.partition(".")[0] not in limits for key in changed)
        rest = listed(
            [f"the new {site}{'s' * (len(self.opened) > 1)}"] * bool(self.opened) + ["the what-if"] * what_if
        )
        return [(better_use, self.same_sites.objective), (rest, costs[1])]

    def _split(self) -> Table:
        before = [self._costs[0], *(cost for _, cost in self._steps)]
        return [
            {"step": heading(step), "saving": earlier - cost, "total_after": cost}
            for (step, cost), earlier in zip(self._steps, before, strict=False)
        ]

    def _split_sentences(self) -> Iterator[str]:
        if len(self._steps) < 2 or self.same_sites is None:
            return
        (use, middle), (rest, last), amount = *self._steps, self.subjects[1].amount
        further = (
            f"{amount(abs(middle - last))} {'more is saved' if middle >= last else 'is added'} by {rest}"
        )
        yield f"{heading(use)} {self._effect(self._costs[0] - middle)}, and {further}."
        if self.same_sites.status != "optimal" and (bound := self.same_sites.bound) is not None:
            most = amount(self._costs[0] - bound)
            yield f"The first is the best found in {self._time_limit:g} s; it cannot be more than {most}."

    def _effect(self, saving: float, *, period: bool = False) -> str:
        if abs(saving) <= 1e-9 * abs(self._costs[0]):
            return "saves nothing"
        return f"{'saves' if saving > 0 else 'adds'} {self.subjects[1].amount(abs(saving), period=period)}"

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The tables ``costs``, ``split``, ``sites``, ``moved``, ``breaches`` and any ``scenarios``."""
        parts = {
            part: (self.a.breakdown.get(part, 0.0), self.b.breakdown.get(part, 0.0))
            for part in self.a.breakdown | self.b.breakdown
        }
        changes = dict.fromkeys(self.subjects[0].network.sites, "kept")
        changes |= dict.fromkeys(self.closed, "closed") | dict.fromkeys(self.opened, "opened")
        served = [list(made.assign.values()) for made in self._made]
        tables: dict[str, Table] = {
            "costs": [
                {"part": part, "a": a, "b": b, "saving": a - b}
                for part, (a, b) in (parts | {"total": self._costs}).items()
            ],
            "split": self._split(),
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
                for letter, one in zip("AB", self.subjects, strict=True)
                for breach in one.breaches
            ],
        }
        if "scenarios" in self.b.tables:
            tables["scenarios"] = scenario_summary.side_by_side(self.a, self.b)
        return tables

    @property
    def summary(self) -> str:
        """The comparison in a few sentences."""
        second, a, b = self.subjects[1], self.labels[0], self.names[1]
        label, site, effect = second.instance.label, second.rules.site, self._effect(self.saving, period=True)
        if self._costs[0] and effect != "saves nothing":
            effect += f" ({abs(self.saving / self._costs[0]):.1%})"
        sites = counted(len(second.network.sites), site)
        uses = "" if b.endswith(f"with {sites}") else f"uses {sites}, and "
        said = [f"{b} {uses}{effect} against {a}."]
        plans, summed = second.instance.units.in_a_year(), objective_measure(second.instance) == "money"
        if second.instance.has_scenarios:
            said += scenario_summary.compared(second.instance, self.a, self.b, self.names)
        elif plans not in (None, 1) and summed and self.saving:
            said.append(f"That is {second.amount(round(abs(self.saving) * (plans or 1)))} a year.")
        if self.b.status == "optimal":
            said.append("It is proven to be the best possible.")
        elif self.b.gap is not None:
            said.append(f"It is within {narrative.gap_text(self.b.gap)} of the best possible.")
        steps = [
            f"{verb} {named if len(own) <= 8 else counted(len(own), site)}"
            for verb, own in (("opens", self.opened), ("closes", self.closed))
            if (named := listed(list(map(label, own))))
        ]
        steps += [f"moves {counted(len(self.moved), 'node')} to another {site}"] * bool(self.moved)
        said += [f"It {'; '.join(steps)}."] * bool(steps)
        said += self._split_sentences()
        for name, one in zip(self.names, self.subjects, strict=True):
            said += [f"{name} breaks {counted(len(one.breaches), 'rule')}."] * bool(one.breaches)
        return " ".join(said)

    @property
    def notices(self) -> list[str]:
        notes = [
            note if note in one.instance.reading.notices else f"{name}: {note}"
            for name, one in zip(self.names, self.subjects, strict=True)
            for note in narrative.notes(one)
        ]
        if self._time_limit and self._adds_to_sites and not self._steps:
            site = self.subjects[0].rules.site
            notes.append(f"No feasible network was found on the present {site}s, so the saving is not split.")
        return list(dict.fromkeys(notes))

    def frames(self) -> dict[str, pandas.DataFrame]:
        """Return the ``tables`` as data frames."""
        import pandas

        empty = {
            "split": ["step", "saving", "total_after"],
            "moved": ["node", "from", "to"],
            "breaches": ["network", "breach"],
        }
        return {
            name: pandas.DataFrame(rows, columns=None if rows else empty.get(name))
            for name, rows in self.tables.items()
        }

    def to_dict(self) -> dict[str, Any]:
        sides = {
            letter: {"name": name}
            | one.result.model_dump(include={"status", "objective", "bound", "gap", "changes"})
            for letter, name, one in zip("ab", self.names, self.subjects, strict=True)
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

    def __repr__(self) -> str:
        return f"<Comparison: {self.summary}>"

    def _repr_html_(self) -> str:
        return display.notebook_html(self.summary, [], self.notices, self.tables)
