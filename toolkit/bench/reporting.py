"""Write a campaign's tables and its page."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hubroute.bench import analysis, latex, paper, significance, tables
from hubroute.bench.methods_text import methods_paragraph
from hubroute.bench.page import page
from hubroute.bench.store import PAGE, TABLE_NAMES, TABLES
from hubroute.bench.trial import Trial
from hubroute.core.documents import write_text

_CAPTIONS = {
    "root-gaps": "The size of each formulation, and its LP bound before and after its cuts. Gaps are to the "
    "best value known.",
    "wilcoxon": "Two-sided Wilcoxon signed-rank tests on the objective, paired by instance. A win is an "
    "instance on which the first method is lower.",
}
#: LaTeX holds back only so many tables for later pages.
_TABLES_BETWEEN_BREAKS = 12


def _write_paper(trials: Sequence[Trial], planned: int, named: dict[str, pd.DataFrame], folder: Path) -> None:
    """Write ``paper.tex``, and its paragraph and each of its tables as files of their own."""
    parts = [latex.escaped(methods_paragraph(trials, planned)) + "\n"]
    write_text(folder / "methods.tex", parts[0])
    found = list(paper.result_tables(trials))
    for name, caption in _CAPTIONS.items():
        found += paper.other_tables(named[name], caption) if name in named else []
    # A label for each campaign lets several go into one paper.
    campaign = re.sub(r"[^A-Za-z0-9]+", "-", folder.resolve().parent.name)
    for number, (content, caption) in enumerate(found, 1):
        table = latex.floating(content, caption, f"{campaign}-{number}")
        write_text(folder / f"paper-{number}.tex", table)
        parts.append(table + "\\clearpage\n" * (number % _TABLES_BETWEEN_BREAKS == 0))
    write_text(folder / "paper.tex", latex.document("\n".join(parts)))


def write_report(trials: Sequence[Trial], planned: int, folder: Path) -> Path:
    frame = analysis.run_frame(trials)
    tests = (significance.wilcoxon(frame, "objective", by_instance) for by_instance in (False, True))
    named = dict(zip(TABLE_NAMES, (analysis.overview(frame), analysis.summary(frame), *tests), strict=True))
    if len(gaps := analysis.root_gaps(frame)):
        named["root-gaps"] = gaps
    for name, table in named.items():
        tables.write_table(table, folder / TABLES, name)
    _write_paper(trials, planned, named, folder / TABLES)
    write_text(folder / PAGE, page(trials, planned, frame, named))
    return folder / PAGE
