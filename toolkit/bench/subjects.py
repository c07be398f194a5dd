"""Turn a campaign's names, patterns, published sets and generator entries into labelled instances."""

import fnmatch
import glob
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from hubroute import registry
from hubroute.bench.campaign import Campaign, Instances, combinations
from hubroute.core import InputError, MissingDataError
from hubroute.instances import BaseInstance
from hubroute.instances.catalogue import names as catalogue
from hubroute.instances.published import Published, published, published_sets
from hubroute.instances.reading.loading import load_for
from hubroute.instances.schema.changes import with_changes


def _value_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return getattr(value, "__name__", None) or json.dumps(value, default=repr, separators=(",", ":"))


def settings_text(settings: Mapping[str, Any]) -> list[str]:
    """Write each setting as ``--set`` takes it."""
    return [f"{key}={_value_text(value)}" for key, value in settings.items()]


@dataclass(frozen=True)
class Subject:
    """An instance as it is solved, with the name that it has in the tables."""

    label: str
    instance: BaseInstance
    published: Published | None = None
    changes: dict[str, Any] = field(default_factory=dict)

    def changed(self, changes: Mapping[str, Any]) -> "Subject":
        if not changes:
            return self
        instance = with_changes(self.instance, changes)
        same = instance.fingerprint() == self.instance.fingerprint()
        label = " ".join([self.label, *settings_text(changes)])
        return Subject(label, instance, self.published if same else None, self.changes | dict(changes))


def matching_files(pattern: str, folder: Path) -> list[Path]:
    found = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (patterns may be absolute)
    return [folder / name for name in sorted(found) if (folder / name).is_file()]


def _published_for(instance: BaseInstance) -> Published | None:
    """A name is not enough: an exported file may have been edited since."""
    if (values := published(instance.name)) is None:
        return None
    try:
        original = catalogue.find(instance.name)
    except MissingDataError:
        return None
    return values if original and original.matches(instance.fingerprint()) else None


def _expand(text: str, folder: Path) -> list[str] | list[Path]:
    if (folder / text).is_file():
        return [folder / text]
    if members := published_sets().get(text):
        return members
    if not glob.has_magic(text):
        return [str(folder / text) if len(Path(text).parts) > 1 else text]
    names = [name for name in catalogue.names() if fnmatch.fnmatchcase(name, text)]
    if found := matching_files(text, folder) or names:
        return found
    raise InputError(
        f"{text}: no file or catalogue instance matches. `hubroute list PROBLEM` shows the names."
    )


def _generated(entry: Instances) -> Iterator[Subject]:
    for nodes, options, seed in product(entry.nodes, combinations(entry.options), entry.seeds):
        instance = registry.generate(str(entry.problem), nodes, seed, **options)
        varied = {key: value for key, value in options.items() if len(entry.options[key]) > 1}
        yield Subject(" ".join([instance.name, *settings_text(varied)]), instance)


def _loaded(source: str | Path | BaseInstance, folder: Path, changes: Mapping[str, Any]) -> Iterator[Subject]:
    found = (
        [load_for(one, changes) for one in _expand(str(source), folder)]
        if isinstance(source, str | Path)
        else [source]
    )
    for instance in found:
        yield Subject(instance.name, instance, _published_for(instance))


def find_subjects(campaign: Campaign) -> list[Subject]:
    """Load every instance once. Different instances of one name are numbered."""
    subjects: dict[str, Subject] = {}
    for entry in campaign.instances:
        first = next(combinations(campaign.set | entry.set))
        found = (
            _generated(entry) if entry.instance is None else _loaded(entry.instance, campaign.folder, first)
        )
        for plain, changes in product(found, combinations(entry.set)):
            subject = plain.changed(changes)
            label, number = subject.label, 1
            while label in subjects and subjects[label].instance != subject.instance:
                number += 1
                label = f"{subject.label} ({number})"
            subjects[label] = Subject(label, subject.instance, subject.published, subject.changes)
    return list(subjects.values())
