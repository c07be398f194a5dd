"""How numbers and table cells read, wherever a result is shown to people."""

from collections.abc import Sequence

from hubroute.core.network import Cell
from hubroute.core.problem import ProblemData


class Worded(float):
    """A number that reads as its ``text``, such as a time of day, and still sorts as a number."""

    text: str

    def __new__(cls, value: float, text: str) -> "Worded":
        self = super().__new__(cls, value)
        self.text = text
        return self


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:.3g}" if 0 < abs(value) < 1 else f"{value:,.2f}".rstrip("0").rstrip(".")


def aligned(values: Sequence[float]) -> dict[float, str]:
    """Write numbers with as many decimals as one another, unless two decimals would hide a small one."""
    decimals = 0 if all(round(value, 2) % 1 == 0 for value in values) else 2
    return {value: number(value) if 0 < abs(value) < 0.1 else f"{value:,.{decimals}f}" for value in values}


def percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.2%}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def heading(key: str) -> str:
    """Turn a field name such as ``hub_cost`` into "Hub cost"."""
    return key[:1].upper() + key[1:].replace("_", " ")


def cell_text(cell: Cell, instance: ProblemData | None = None) -> str:
    """Return a cell as text. With the ``instance``, a list of stops shows the nodes' names."""
    if isinstance(cell, list):
        return " → ".join(
            instance.label(stop) if instance and stop in instance.index else stop for stop in cell
        )
    if isinstance(cell, Worded):
        return cell.text
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return cell if isinstance(cell, str) else number(cell)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
