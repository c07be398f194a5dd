"""List a campaign's runs, each under a key that changes whenever its outcome could.

Every mistake that can be seen in advance is reported here, before the first run.
"""

import re
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from hubroute import registry
from hubroute.bench import solution_files, user_code
from hubroute.bench.campaign import COLD, FROM, MAX_RUNS, Campaign
from hubroute.bench.store import Store
from hubroute.bench.subjects import Subject, find_subjects
from hubroute.bench.task import Document, Task
from hubroute.bench.variants import Variant, find_variants, require_known_overrides
from hubroute.core import InputError, Problem, check
from hubroute.core.errors import suggest
from hubroute.core.registry import PROBLEMS, find_problem
from hubroute.networks import read_network

_SOLVE_SETTINGS = ("formulation", "solver", "time_limit", "iterations", "workers")


@dataclass(frozen=True)
class Job:
    """A run to come. It has a ``task``, or else a ready ``document`` from another program's file."""

    key: str
    subject: Subject
    method: str
    seed: int
    task: Task | None = None
    document: Document | None = None
    #: The start as the campaign names it, and the run whose result it is, if any.
    start: str | None = None
    source: "Job | None" = None


def _target(subject: Subject, variant: Variant) -> float | None:
    target, slack = variant.settings["target"], 0.0
    if target == "published":
        if subject.published is None:
            return None
        target, slack = subject.published.objective, subject.published.tolerance
    return None if target is None else float(target * (1 + variant.settings["within"] + 1e-9) + slack)


def _start(subject: Subject, name: str, folder: Path) -> Any:
    """Return a construction's name, or the solution in a file."""
    instance = subject.instance
    constructions = find_problem(instance.problem).starts
    if name == COLD or name.startswith(FROM):
        return None
    if name in constructions:
        return name
    if not (path := folder / name).is_file():
        hint = suggest(name, [COLD, *constructions, f"{FROM}METHOD"])
        raise InputError(
            f"--start {name}: {instance.problem} has no such construction, and it is no file. {hint}"
        )
    solution = read_network(instance, path)
    if violations := check(instance, solution).violations:
        raise InputError(f"{path}: the start is not feasible for {subject.label}. {violations[0]}")
    return solution.to_dict()


@dataclass
class _Planner:
    campaign: Campaign
    shared_disk: bool
    #: The keys of the runs that the campaign's folder holds.
    stored: Collection[str]
    #: By instance label, method label and seed.
    jobs: dict[str, dict[str, dict[int, Job]]] = field(default_factory=dict)
    _by_key: dict[str, Job] = field(default_factory=dict)
    _code: dict[int, tuple[bytes, str]] = field(default_factory=dict)

    def _key(self, subject: Subject, method: str, seed: int, settings: Any) -> str:
        """The words help people find a file. A label is no part of it, so relabelling repeats nothing."""
        instance = subject.instance
        words = [re.sub(r"[^A-Za-z0-9.]+", "-", word)[:40].strip("-.") for word in (instance.name, method)]

        def key_with(fingerprint: str) -> str:
            digest = user_code.digest([fingerprint, subject.label, method, seed, settings])
            return "_".join([*words, str(seed), digest[:16]])

        key = key_with(instance.fingerprint())
        if not self.stored or key in self.stored:
            return key
        return next(
            (old for old in map(key_with, instance.equivalent_fingerprints) if old in self.stored), key
        )

    def add(self, job: Job) -> None:
        seeds = self.jobs.setdefault(job.subject.label, {}).setdefault(job.method, {})
        if seeds.setdefault(job.seed, job).key != job.key:
            raise InputError(f"Two different methods are both called {job.method!r}. Give each a label.")
        if (twin := self._by_key.setdefault(job.key, job)).method != job.method:
            raise InputError(f"The methods {twin.method!r} and {job.method!r} are the same. Remove one.")
        if len(self._by_key) > MAX_RUNS:
            raise InputError(f"The campaign has more than {MAX_RUNS:,} runs. Split it, or use fewer seeds.")

    def add_files(self, pattern: str, label: str, subjects: list[Subject]) -> None:
        for subject, seed, found in solution_files.judge_files(
            pattern, self.campaign.folder, label, subjects
        ):
            content = [found["solution"], found["seconds"], found["run"]]
            self.add(Job(self._key(subject, label, seed, content), subject, label, seed, document=found))

    def add_runs(self, subject: Subject, variant: Variant) -> None:
        settings = variant.settings
        code, code_digest = self._users_code(variant.function)
        owner = subject.instance.problem
        problem, problem_digest = self._users_code(None if owner in PROBLEMS else find_problem(owner))
        if problem_digest is not None:
            code_digest = user_code.digest([code_digest, problem_digest])
        arguments = {name: settings[name] for name in _SOLVE_SETTINGS}
        arguments["overrides"] = variant.parameters
        if settings["options"]:  # Without any, a run keeps the key that it has always had.
            arguments["options"] = settings["options"]
        arguments["start"] = _start(subject, settings["start"], self.campaign.folder)
        goals = _target(subject, variant), settings["target_gap"]
        patience = 1.1 * settings["time_limit"] + self.campaign.grace
        start = None if settings["start"] == COLD else settings["start"]
        for seed in variant.seeds:
            source = self._source(subject, variant, seed)
            key = self._key(
                subject, variant.method, seed, [arguments, goals, code_digest, source and source.key]
            )
            task = Task(
                subject.instance, variant.method, code, arguments | {"seed": seed}, *goals, patience, problem
            )
            self.add(Job(key, subject, variant.label, seed, task, start=start, source=source))

    def _users_code(self, function: registry.Method | Problem | None) -> tuple[bytes | None, str | None]:
        if function is None:
            return None, None
        if id(function) not in self._code:
            code = user_code.packed(function, shared_disk=self.shared_disk)
            self._code[id(function)] = code, user_code.code_digest(function)
        return self._code[id(function)]

    def _source(self, subject: Subject, variant: Variant, seed: int) -> Job | None:
        if variant.source is None:
            return None
        methods = self.jobs.get(subject.label, {})
        if not (seeds := methods.get(variant.source)):
            raise InputError(
                f"--start {FROM}{variant.source}: the campaign has no method of that label on "
                f"{subject.label}. {suggest(variant.source, methods)}"
            )
        return seeds.get(seed) or next(iter(seeds.values()))


def _sources_first(pairs: list[tuple[Subject, Variant]]) -> list[tuple[Subject, Variant]]:
    sources = {variant.label: [variant.source] if variant.source else [] for _, variant in pairs}
    try:
        rank = {label: place for place, label in enumerate(TopologicalSorter(sources).static_order())}
    except CycleError as cycle:
        label = cycle.args[1][0]
        raise InputError(f"The method {label!r} starts from its own result. Start it cold.") from None
    return sorted(pairs, key=lambda pair: rank[pair[1].label])


def _variants(campaign: Campaign, subjects: list[Subject]) -> dict[str, list[Variant]]:
    examples = {subject.instance.problem: subject for subject in subjects}
    variants = {}
    for problem, subject in examples.items():
        try:
            variants[problem] = find_variants(campaign, problem)
        except InputError as error:
            # A pattern easily takes in a second problem: TR.10.* matches both TR.10.2 and TR.10.2.1.
            where = f" The campaign mixes problems, and {subject.label} is a {problem} instance."
            raise InputError(f"{error}{where if len(examples) > 1 else ''}") from None
    require_known_overrides(campaign, list(examples))
    return variants


def _pairs(campaign: Campaign, subjects: list[Subject]) -> Iterator[tuple[Subject, Variant]]:
    variants = _variants(campaign, subjects)
    for subject in subjects:
        changed: dict[str, Subject] = {}
        for variant in variants[subject.instance.problem]:
            if (changes := repr(variant.changes)) not in changed:
                changed[changes] = subject.changed(variant.changes)
            yield changed[changes], variant


def _require_targets(pairs: list[tuple[Subject, Variant]]) -> None:
    aiming = [subject for subject, variant in pairs if variant.settings["target"] == "published"]
    if aiming and not any(subject.published for subject in aiming):
        raise InputError("--target published: no instance here has a published value. Give a number.")
    raised = [variant.settings["target"] for _, variant in pairs if variant.settings["within"]]
    if set(raised) == {None}:
        raise InputError("--within raises a target, and there is none. Add --target published, or a number.")


def plan(campaign: Campaign, *, shared_disk: bool, out: str | Path | None = None) -> list[Job]:
    """Return the runs by instance, method and seed. Those stored in ``out`` keep their keys."""
    if (folder := str(campaign.folder.absolute())) not in sys.path:
        sys.path.append(folder)
    subjects = find_subjects(campaign)
    pairs = list(_pairs(campaign, subjects))
    _require_targets(pairs)
    solved = list({subject.label: subject for subject, _ in pairs}.values()) or subjects
    planner = _Planner(campaign, shared_disk, () if out is None else Store(out).keys())
    for subject, variant in pairs:  # The tables keep the campaign's order.
        planner.jobs.setdefault(subject.label, {})[variant.label] = {}
    for entry in campaign.methods:
        if entry.solutions is not None:
            label = entry.label or solution_files.default_label(str(campaign.folder / entry.solutions))
            planner.add_files(entry.solutions, label, solved)
    for subject, variant in _sources_first(pairs):
        planner.add_runs(subject, variant)
    return [job for methods in planner.jobs.values() for seeds in methods.values() for job in seeds.values()]
