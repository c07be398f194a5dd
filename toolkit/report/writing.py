"""``write_report``: one result as a file, in the format that the file's name asks for."""

import importlib
from pathlib import Path

from hubroute.core import InputError
from hubroute.core.documents import require_writable
from hubroute.core.protection import inputs_protected, report_kind
from hubroute.instances import BaseInstance
from hubroute.report.geojson import require_coordinates
from hubroute.report.scenario_maps import one_scenario
from hubroute.report.subject import Answer, Subject, subject_of

#: Named and not imported, since a page needs neither Matplotlib nor openpyxl.
_WRITERS = {
    ".html": ("page", "write_page"),
    ".htm": ("page", "write_page"),
    ".png": ("picture", "write_picture"),
    ".svg": ("picture", "write_picture"),
    ".geojson": ("geojson", "write_geojson"),
    ".xlsx": ("workbook", "write_workbook"),
    ".sol": ("solution_file", "write_solution_file"),
}


def require_reportable(instance: BaseInstance, path: Path) -> None:
    """Refuse a report that cannot be written, before any time goes into solving."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(
            f"{path}: cannot write a report as {suffix or 'a name without a suffix'}. "
            "Use .html, .png, .svg, .geojson or .xlsx, or .sol for VRPLIB."
        )
    require_writable(path, report_kind(path), instance.source_files)
    if suffix == ".geojson":
        require_coordinates(instance, path)
    if suffix == ".sol" and instance.has_scenarios:
        raise InputError(f"{path}: a .sol file holds one set of routes, and no scenarios. Use .xlsx.")
    if suffix == ".sol" and instance.problem != "lrpspd":
        raise InputError(f"{path}: a .sol file holds lrpspd routes, but the instance is {instance.problem}.")


def write_report(instance: BaseInstance | str | Path, result: Answer, path: str | Path) -> None:
    """Write an offline page (``.html``), a map (``.png``, ``.svg``, ``.geojson``) or a workbook (``.xlsx``).

    Args:
        instance: An instance, or what ``load`` takes. The result's ``changes`` are applied to it.
        result: A result, a solution, a file with one, or a table. It is checked and priced again.
        path: Where to write, atomically. The suffix picks the format; ``.sol`` is VRPLIB's.
    """
    with inputs_protected():
        write_subject(subject_of(instance, result), Path(path))


def write_subject(subject: Subject, path: Path) -> None:
    require_reportable(subject.instance, path)
    module, function = _WRITERS[path.suffix.lower()]
    if module not in ("page", "workbook"):
        subject = one_scenario(subject)
    getattr(importlib.import_module(f"hubroute.report.{module}"), function)(subject, path)
