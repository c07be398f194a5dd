"""A campaign's folder. ``runs/`` holds one result file a run; ``plan.json`` says which belong to it now."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from hubroute.bench.task import Document
from hubroute.bench.trial import Notes, Trial
from hubroute.core import InputError, Result
from hubroute.core.documents import atomic_path, read_document, require_writable, to_json, write_json
from hubroute.core.protection import own_folder
from hubroute.core.records import Record
from hubroute.core.validation import validate
from hubroute.instances.published import published

PLAN, RUNS_CSV, PAGE, TABLES = "plan.json", "runs.csv", "report.html", "tables"
_LOCK = ".campaign-lock"
TABLE_NAMES = ("overview", "summary", "wilcoxon", "wilcoxon-by-instance")


class Entry(Record):
    """A run of the plan. ``published`` is the catalogue name whose published values apply."""

    key: Annotated[str, Field(pattern=r"^[\w.-]+$")]
    instance: str
    method: str
    seed: int
    published: str | None = None
    target: float | None = None

    def trial(self, document: Document) -> Trial:
        result, notes = validate(Result, document), validate(Notes, document.get("run"))  # type: ignore[arg-type]
        values = published(self.published) if self.published else None
        return Trial(self.instance, self.method, self.seed, self.key, result, notes, values, self.target)


class _Plan(Record):
    format: Literal[1] = 1
    runs: tuple[Entry, ...]


def _require_format(document: dict[str, Any], path: Path) -> None:
    if document.get("format", 1) != 1:
        found = f"{document['format']!r:.20}"
        raise InputError(f"{path}: this release reads format 1, not {found}. Upgrade hubroute.")


class Store:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)

    def _path(self, key: str) -> Path:
        return self.folder / "runs" / f"{key}.json"

    def _require_ours(self) -> None:
        """Overwrite nothing of the user's. A damaged plan is no obstacle, since it is written anew."""
        try:
            plan = read_document(self.folder / PLAN)
        except InputError:
            plan = {}
        if plan.keys() >= {"format", "runs"}:
            _require_format(plan, self.folder / PLAN)
        elif not (self.folder / _LOCK).exists():
            for name in (PLAN, RUNS_CSV, PAGE, TABLES):
                if (self.folder / name).exists():
                    raise InputError(f"{self.folder / name}: no campaign wrote it. Choose another --out.")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder for one campaign. The lock ends with the process, however that ends."""
        require_writable(self.folder / PLAN)
        with own_folder(self.folder):
            self._require_ours()
        self.folder.mkdir(parents=True, exist_ok=True)
        with own_folder(self.folder), (self.folder / _LOCK).open("w") as lock:
            if sys.platform != "win32":
                import fcntl

                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(
                        f"{self.folder}: another campaign is running there. Wait, or choose another --out."
                    ) from None
                except OSError:
                    pass  # Some cluster file systems have no locks.
            yield

    def remove_report(self) -> None:
        """Leave no figures of other runs beside the new ones, should the campaign be cut short."""
        tables = (
            self.folder / TABLES / f"{name}.{kind}" for name in TABLE_NAMES for kind in ("csv", "md", "tex")
        )
        paper = (self.folder / TABLES).glob("paper*.tex")
        ours = [path for path in paper if re.fullmatch(r"paper(-\d+)?", path.stem)]
        for path in (self.folder / PAGE, self.folder / TABLES / "methods.tex", *tables, *ours):
            path.unlink(missing_ok=True)

    def write_plan(self, entries: Sequence[Entry]) -> None:
        write_json(self.folder / PLAN, _Plan(runs=tuple(entries)).model_dump(mode="json"))

    def read_plan(self) -> tuple[Entry, ...]:
        if not (path := self.folder / PLAN).is_file():
            raise InputError(f"{self.folder}: it has no {PLAN}. Give the --out folder of a campaign.")
        document = read_document(path)
        _require_format(document, path)
        return validate(_Plan, document, str(path)).runs

    def write(self, key: str, document: Document) -> None:
        with atomic_path(self._path(key)) as temporary, temporary.open("w", encoding="utf-8") as file:
            file.write(to_json(document) + "\n")
            file.flush()
            os.fsync(file.fileno())

    def read(self, entry: Entry) -> Trial | None:
        """Return a finished run. A missing or damaged file is a run that is still to do."""
        path = self._path(entry.key)
        try:
            document = read_document(path)
        except InputError:
            return None
        _require_format(document, path)
        try:
            return entry.trial(document)
        except InputError:
            return None

    def keys(self) -> set[str]:
        return {path.stem for path in (self.folder / "runs").glob("[!.]*.json")}

    def count_others(self, entries: Sequence[Entry]) -> int:
        """Count the stored runs that belong to other settings."""
        return len(self.keys() - {entry.key for entry in entries})
