"""Results and tables as text for a terminal. Users' text is never read as markup or control codes."""

import math
import re

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from hubroute.core import Result
from hubroute.core.network import Cell, Table
from hubroute.core.registry import find_problem
from hubroute.core.wording import aligned, cell_text, heading, number, percent
from hubroute.instances import BaseInstance
from hubroute.report import scenario_summary
from hubroute.report.cells import for_reading, objective_unit, objective_words

_MOST_ROWS, _LONGEST_WORD, _BETWEEN_COLUMNS = 40, 24, 3
_STATUS = {
    "optimal": "optimal (checked, and proven best)",
    "feasible": "feasible (checked; the gap is the most that it can be above the optimum)",
    "infeasible": "infeasible (proven)",
    "unknown": "unknown (no solution found in time)",
}


def _text(content: str, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", content), style=style)


def print_line(content: str = "", style: str = "") -> None:
    Console(highlight=False).print(_text(content, style), soft_wrap=True)


def _widths(columns: list[list[Text]], room: float) -> list[int]:
    """Return the widths of the leading columns that fit without breaking a word."""
    widths: list[int] = []
    for cells in columns:
        words = (cell_len(word) for cell in cells for word in cell.plain.split())
        least = min(max(words, default=1), _LONGEST_WORD)
        if widths and sum(widths) + _BETWEEN_COLUMNS * len(widths) + least > room:
            break
        widths.append(least)
    spare = room - sum(widths) - _BETWEEN_COLUMNS * (len(widths) - 1)
    # A heading, which is the first cell, may take two lines, so the cells below it widen first.
    for first in (1, 0):
        wanted = [max(cell.cell_len for cell in cells[first:]) for cells in columns[: len(widths)]]
        for j in sorted(range(len(widths)), key=lambda j: wanted[j] - widths[j]):
            more = int(max(0, min(wanted[j] - widths[j], spare)))
            widths[j], spare = widths[j] + more, spare - more
    return widths


def _cells(column: list[Cell]) -> list[Text]:
    texts = aligned([cell for cell in column if type(cell) is float and math.isfinite(cell)])
    return [
        _text(texts[cell] if type(cell) is float and cell in texts else cell_text(cell)) for cell in column
    ]


def print_table(
    title: str, rows: Table, instance: BaseInstance | None = None, most: int = _MOST_ROWS
) -> None:
    """On a terminal, cells wrap at spaces. Redirected, each row is one line."""
    if not rows:
        return
    shown = for_reading(instance, rows[:most]) if instance else rows[:most]
    names = list(shown[0])
    columns = [[_text(heading(name)), *_cells([row.get(name) for row in shown])] for name in names]
    console = Console(highlight=False)
    widths = _widths(columns, console.width if console.is_terminal else math.inf)
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, cells, width in zip(names, columns, widths, strict=False):
        numeric = any(
            isinstance(cell := row.get(name), int | float) and not isinstance(cell, bool) for row in shown
        )
        table.add_column(cells[0], justify="right" if numeric else "left", overflow="fold", width=width)
    for line in zip(*(cells[1:] for cells in columns), strict=True):
        table.add_row(*line[: len(widths)])
    print_line()
    print_line(heading(title), "bold")
    Console(highlight=False, width=sum(widths) + _BETWEEN_COLUMNS * len(widths)).print(table)
    if left_out := names[len(widths) :]:
        print_line(f"A wider window would also show: {', '.join(map(heading, left_out))}.")
    if len(rows) > most:
        print_line(f"… and {len(rows) - most:,} more rows; --out saves them all.")


def print_breakdown(instance: BaseInstance, breakdown: dict[str, float]) -> None:
    rows: Table = [{"part": heading(part), "cost": cost} for part, cost in breakdown.items()]
    print_table(f"cost breakdown{objective_unit(instance)}", rows)


def print_result(instance: BaseInstance, result: Result) -> None:
    print_line(f"{instance.name}: {find_problem(instance.problem).title}, {instance.size} nodes", "bold")
    for line in result.reading.lines() if result.reading else ():
        print_line(line, "dim")
    for name, rows in result.tables.items():
        # Every scenario's routes and loads would bury the rest. The reports have them.
        if (
            not instance.has_scenarios
            or name == "scenarios"
            or not any("scenario" in row for row in rows[:1])
        ):
            print_table(name, rows, instance)
    print_breakdown(instance, result.breakdown)
    print_line()
    for sentence in scenario_summary.sentences(instance, result):
        print_line(sentence)
    for notice in result.notices:
        print_line(notice, "yellow")
    stopped = ", interrupted" if result.interrupted else ""
    compiling = f", of which {result.compile_seconds:.1f} s one-off compilation" * (
        result.compile_seconds > 0.5
    )
    bound_only = result.status == "unknown" and result.method == "relaxation"
    print_line(
        f"Status     {'unknown (a relaxation gives only a bound)' if bound_only else _STATUS[result.status]}",
        "bold",
    )
    print_line(f"Objective  {objective_words(instance, result.objective, period=True)}")
    print_line(f"Bound      {objective_words(instance, result.bound)}")
    print_line(f"Gap        {percent(result.gap)}")
    if price := result.price_of_rules:
        limits = (
            f"from {number(price.at_least)} to {number(price.at_most)}"
            if price.at_most is not None
            else f"at least {number(price.at_least)}"
        )
        proof = "proven" if price.at_least == price.at_most else f"proven: {limits}"
        print_line(f"Rules      cost {objective_words(instance, price.price)} ({proof})")
    print_line(f"Method     {result.method}, {result.seconds:.1f} s{compiling}{stopped}")
