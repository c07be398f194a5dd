"""``write_report``: one result as a file, in the format that the file's name asks for."""

import importlib
from pathlib import Path

from hubroute.instances import BaseInstance, InputError
from hubroute.instances.documents import require_writable
from hubroute.report.geojson import require_coordinates
from hubroute.report.subject import Answer, subject_of

#: Named and not imported, since a page needs neither Matplotlib nor openpyxl.
_WRITERS = {
    ".html": ("page", "write_page"),
    ".htm": ("page", "write_page"),
    ".png": ("picture", "write_picture"),
    ".svg": ("picture", "write_picture"),
    ".geojson": ("geojson", "write_geojson"),
    ".xlsx": ("workbook", "write_workbook"),
}


def require_reportable(instance: BaseInstance, path: Path) -> None:
    """Refuse a report that cannot be written, before any time goes into solving."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(
            f"{path}: cannot write a report as {suffix or 'a name without a suffix'}. "
            "Use .html, .png, .svg, .geojson or .xlsx."
        )
    require_writable(path)
    if suffix == ".geojson":
        require_coordinates(instance, path)


def write_report(instance: BaseInstance | str | Path, result: Answer, path: str | Path) -> None:
    """Write an offline page (``.html``), a map (``.png``, ``.svg``, ``.geojson``) or a workbook (``.xlsx``).

    Args:
        instance: An instance, or what ``load`` takes. The result's ``changes`` are applied to it.
        result: A result, a file with a ``solution``, or a solution. It is checked and priced again.
        path: Where to write, atomically. The suffix picks the format.
    """
    subject, path = subject_of(instance, result), Path(path)
    require_reportable(subject.instance, path)
    module, function = _WRITERS[path.suffix.lower()]
    getattr(importlib.import_module(f"hubroute.report.{module}"), function)(subject, path)
