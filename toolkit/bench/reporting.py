"""A campaign's tables, and its one HTML page."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from hubroute.bench import analysis, charts, significance, tables
from hubroute.bench.runs import Runs
from hubroute.bench.store import PAGE, TABLES
from hubroute.instances.documents import write_text

_MOST_ROWS = 2000
_MOST_INSTANCE_CHARTS = 12


def write_report(runs: Runs, folder: Path) -> Path:
    frame = runs.table()
    named = {
        "overview": analysis.overview(frame),
        "summary": analysis.summary(frame),
        "wilcoxon": significance.wilcoxon(frame, "objective", by_instance=False),
        "wilcoxon-by-instance": significance.wilcoxon(frame, "objective", by_instance=True),
    }
    for name, table in named.items():
        tables.write_table(table, folder / TABLES, name)
    return folder / PAGE
