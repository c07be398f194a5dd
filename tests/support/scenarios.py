"""Scenarios from a few lines of text, and a user who follows an error's hints to the letter."""

import io
import json
import re
import tomllib
import warnings

import openpyxl
import pytest

import hubroute

from support.sheets import as_csv

_STRING = r"""'[^']*'|"(?:[^"\\]|\\.)*\""""
_PAIR = rf"""[\w.]+ = (?:{_STRING}|\[(?:{_STRING}|[^'"\]])*\]|{{(?:{_STRING}|[^'"}}])*}}|true|false|\d+)"""
_HINT = re.compile(rf"\b(set|write) ({_PAIR}(?:, {_PAIR})*)", re.I)
_WRITTEN_OUT = " The first, written out: "

ROUTING = {"problem": "lrpspd", "distance": "euclidean", "vehicle": {"capacity": 20, "fixed_cost": 5}}
PLACES = [["West", "depot", 0, 0], ["East", "depot", 40, 0]]
PLACES += [
    ["Mill", "customer", 36, 8],
    ["Shop", "customer", 45, 6],
    ["Farm", "customer", 42, -9],
    ["Inn", "customer", 5, 7],
]
LOADS = ["", "", 8, 7, 9, 6]


def places(**columns):
    """Return the table of two depots and four customers."""
    rows = zip(PLACES, *columns.values(), strict=True)
    return [["id", "role", "x", "y", *columns], *([*place, *cells] for place, *cells in rows)]


def depots(*values):
    return [*values, "", "", "", ""]


def customers(*values):
    return ["", "", *values]


def with_merges(rows, *ranges):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(content)
    return content.getvalue()


def _merged(old, new):
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return old + new if isinstance(old, list) and isinstance(new, list) else new


class Scenario:
    """A table is a list of rows, text or bytes, or one of those paired with its settings."""

    def __init__(self, folder, fields, **tables):
        self.path, self.fields = folder / "scenario.json", {"name": "test"} | fields
        for name, table in tables.items():
            content, settings = table if isinstance(table, tuple) else (table, {})
            content = as_csv(content) if isinstance(content, list) else content
            content = content.encode() if isinstance(content, str) else content
            suffix = (
                "xlsx"
                if content.startswith(b"PK")
                else "json"
                if content[:2] in (b'{"', b"[{", b"[[")
                else "csv"
            )
            (folder / f"{name}.{suffix}").write_bytes(content)
            self.fields[name] = {"file": f"{name}.{suffix}"} | settings

    def load(self, **changes):
        self.path.write_text(json.dumps(_merged(self.fields, changes)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hubroute.InputNotice)
            return hubroute.load(self.path)

    def notices(self):
        return "\n".join(self.load().reading.notices)

    def refusal(self, **changes):
        with pytest.raises(hubroute.InputError) as caught:
            self.load(**changes)
        return str(caught.value)

    def hints(self, message):
        """Return the change that each hint asks for, and check the one that is written out."""
        reason, _, written_out = message.partition(_WRITTEN_OUT)
        files = {
            name: table["file"]
            for name, table in self.fields.items()
            if isinstance(table, dict) and "file" in table
        }
        table = next((name for name, file in files.items() if file in reason.partition(": ")[0]), None)
        found = [
            (verb.lower() == "set", tomllib.loads(f"a = {{{hint}}}")["a"])
            for verb, hint in _HINT.findall(reason)
        ]
        settings = [hint for is_setting, hint in found if is_setting]
        if written_out:
            assert tomllib.loads(written_out) == {table: _merged(self.fields[table], settings[0])}
        return [{table: hint} if is_setting else hint for is_setting, hint in found]

    def answers(self):
        """Return the instance that each hint of the refusal leads to."""
        return [self.load(**hint) for hint in self.hints(self.refusal())]

    def followed(self):
        """Return the instance, after taking the first hint of each refusal."""
        for _ in range(4):
            try:
                return self.load()
            except hubroute.InputError as error:
                hints = self.hints(str(error))
                assert hints, error
                self.fields = _merged(self.fields, hints[0])
        return self.load()


def inline(rows):
    """Return a table as records, which no reader touches."""
    return [{key: cell for key, cell in zip(rows[0], row, strict=True) if cell != ""} for row in rows[1:]]


def expected(fields, **tables):
    return hubroute.load({"name": "test"} | fields | {name: inline(rows) for name, rows in tables.items()})
