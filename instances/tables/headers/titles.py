"""Which field the title of a column stands for."""

import difflib
import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

from hubroute.instances.fields.units import find_unit
from hubroute.instances.tables.cells.quantities import powers, title_units
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import fold
from hubroute.instances.tables.headers import vocabulary
from hubroute.instances.tables.headers.vocabulary import LIKELY, SYNONYMS, TRANSLATIONS
from hubroute.instances.tables.settings import column_number

_UNITS = {"eur", "usd", "gbp", "deg", "units", "per", "in"}
_WORDS = re.compile(r"[A-Z]+(?![^\W\dA-Z_])|[A-Z]?[^\W\dA-Z_]+|\d+")
_LOADS = ("capacity", "delivery", "pickup")
_DIRECTIONS = {"from": vocabulary.ORIGINS, "to": vocabulary.DESTINATIONS}


@lru_cache(4096)
def words_of(title: str) -> tuple[str, ...]:
    cased = title[:200].lower() if title.isupper() else title[:200]
    return tuple(fold(word) for word in _WORDS.findall(cased))


def _before_brackets(title: str) -> str:
    return re.split(r"[(\[]", title, maxsplit=1)[0]


@lru_cache(4096)
def without_unit(title: str) -> str:
    return fold(_before_brackets(title))


def _after(title: str, names: Collection[str]) -> tuple[str, ...] | None:
    """Return the other words of a title that starts with one of ``names``."""
    words = words_of(title)
    return next((words[n:] for n in range(1, min(len(words), 5)) if "".join(words[:n]) in names), None)


@lru_cache(512)
def _synonyms(column: Column) -> set[str]:
    known = {*SYNONYMS.get(column.name, ()), *map(fold, column.aliases)}
    return known - vocabulary.OTHER_TABLES if column.table == "nodes" else known


def _is_unit(word: str) -> bool:
    return word in _UNITS or find_unit(word) is not None


def is_named(title: str, column: Column) -> bool:
    return without_unit(title) == fold(column.name)


def is_synonym(title: str, column: Column) -> bool:
    return without_unit(title) in _synonyms(column)


@lru_cache(8192)
def starts_alike(title: str, column: Column) -> bool:
    """Accept "Capacity FFE" for a field that must be there, but not "Pickup time" for one that need not."""
    rest = _after(title, {fold(column.name), *_synonyms(column)})
    if not rest or column.name == "id":
        return False
    return column.required or (_is_unit(rest[0]) and (rest[0] in _UNITS or _fits(rest[0], column)))


def _fits(unit: str, column: Column) -> bool:
    """A "Delivery day" is no load."""
    return column.name not in _LOADS or find_unit(unit, "load") is not None


@lru_cache(8192)
def is_translation(title: str, column: Column) -> bool:
    """Accept another language, and words that only say whose field it is, as in "Depot capacity"."""
    known = TRANSLATIONS.get(column.name, frozenset())
    if without_unit(title) in known:
        return True
    if column.kind != "number" and column.name != "role":
        return False
    spare = vocabulary.OTHER_TABLES if column.table == "vehicles" else vocabulary.QUALIFIERS
    spare |= vocabulary.LOAD_QUALIFIERS if column.name in _LOADS else set()
    words = [word for word in words_of(_before_brackets(title)) if word not in spare]
    if len(words) > 1 and _is_unit(words[-1]) and _fits(words[-1], column):
        words.pop()
    return "".join(words) in {fold(column.name), *known}


#: From the surest to the least sure.
RULES = (is_named, is_synonym, starts_alike, is_translation)


def is_known(title: str, columns: Iterable[Column]) -> bool:
    return any(
        key_of(title, c) if c.kind == "mapping" and key_of(title, c) else _any_rule(title, c) for c in columns
    )


def _any_rule(title: str, column: Column) -> bool:
    return any(rule(title, column) for rule in RULES)


def mentions(title: str, stems: Collection[str]) -> bool:
    """A short stem must be a whole word. A longer one may be part of one, as German joins its words."""
    words, whole = words_of(title), fold(title)
    return any(stem in words if len(stem) < 4 and stem.isascii() else stem in whole for stem in stems)


def _subject(title: str) -> tuple[str, ...]:
    """Return the words of a title before any unit or "per"."""
    return words_of(re.sub(r"(?i)(\b(per|pro|por|par)\b|/).*", "", _before_brackets(title)))


def is_code(title: str) -> bool:
    """Tell "Customer no." and "Kundennummer" from "Number of pallets"."""
    words = _subject(title)
    numbered = any(word in vocabulary.NUMBER or word.endswith(("nr", "nummer")) for word in words[-1:])
    return title.strip().endswith(("#", "№")) or numbered or not vocabulary.CODES.isdisjoint(words)


def is_descriptive(title: str, *, surely: bool = False) -> bool:
    """Tell an address, a phone or a note: ``surely`` in "Pickup postcode", but not in "City limit"."""
    words = [word for word in _subject(title) if word not in (*vocabulary.NUMBER, "code")]
    stems = ("posti", "postn", "telef", *(stem for stem in vocabulary.DESCRIPTIVE if len(stem) > 5))
    return any(
        word in vocabulary.DESCRIPTIVE or word.startswith(stems) for word in words[-1 if surely else 0 :]
    )


def is_harmless(title: str) -> bool:
    return is_code(title) or is_descriptive(title, surely=True)


def not_planned(title: str) -> str | None:
    return next((what for what, stems in vocabulary.NOT_PLANNED.items() if mentions(title, stems)), None)


def is_likely(title: str, column: Column) -> bool:
    """Tell whether a title speaks for a field: by its words, and by no unit of another measure."""
    stems = {*LIKELY.get(column.name, ()), *(w for w in TRANSLATIONS.get(column.name, ()) if len(w) > 5)}
    if column.name == "available" and without_unit(title) in vocabulary.NUMBER:
        return True
    if column.kind not in ("number", "mapping"):
        return mentions(title, LIKELY.get(column.name, ()))
    measures = {
        unit.measure for field in ("delivery", "distance", "time") for unit in title_units(title, field)
    }
    measures |= {"money"} if mentions(title, vocabulary.COSTS) else set()
    own = set(powers(column.name) or ["time"] * ("max" in column.name)) | (
        {"money", "time"} if "cost" in column.name else set()
    )
    if column.name in ("fixed_cost", "hub_cost") and len(set(_subject(title)) - vocabulary.QUALIFIERS) == 1:
        stems |= vocabulary.COSTS
    fitting = measures <= own or column.name in ("x", "y")
    return mentions(title, {fold(column.name), *stems}) and fitting and not is_harmless(title)


def direction(title: str) -> str | None:
    """Return "from" or "to" for a title such as "Ship from", "Ciudad destino" or "Zielort"."""
    words = words_of(title)
    for tells in (
        lambda known, word: word in known and len(word) > 2,
        _starts_with,
        lambda known, word: word in known,
    ):
        found = [end for end, known in _DIRECTIONS.items() if any(tells(known, word) for word in words)]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _starts_with(known: Collection[str], word: str) -> bool:
    return any(word.startswith(stem) for stem in known if len(stem) > 3)


def key_of(title: str, column: Column) -> str | None:
    """Return "parcel" for ``handling_cost.parcel``, "Handling cost (parcel)" and the like."""
    name = r"[\W_]*".join(column.name.split("_"))
    match = re.fullmatch(
        rf"{name}[\s.:_/-]*(?:[(\[](.+)[)\]]|(?<=[\s.:_/-])(.+))", title[:200], re.IGNORECASE
    )
    return (match[1] or match[2]).strip() or None if match else None


def titled(titles: Sequence[str], wanted: str) -> list[int]:
    """Return the columns with this title; or in another case, with a unit, or as "column C"."""
    for same in (wanted.__eq__, lambda t: fold(t) == fold(wanted), lambda t: without_unit(t) == fold(wanted)):
        if found := [j for j, title in enumerate(titles) if title and same(title)]:
            return found
    letters = re.fullmatch("column ([A-Z]{1,3})", wanted)
    return [column_number(letters[1])] if letters else []


def near_miss(title: str, columns: Sequence[Column]) -> str | None:
    """Return the field that a title nearly names. To leave such a column out would hide a mistake."""
    plain = without_unit(title)
    spellings = {fold(column.name): column.name for column in columns}
    spellings |= {word: c.name for c in columns for word in sorted(_synonyms(c)) if len(word) > 7}
    close = [spellings[word] for word in difflib.get_close_matches(plain, spellings, 1, 0.85)]
    close += [name for word, name in spellings.items() if sorted(word) == sorted(plain)]
    return close[0] if close else None


def choice_of(written: str, column: Column) -> str | None:
    """Return the one of a field's choices that a cell means."""
    word = fold(written)
    same = (choice for choice in column.choices if fold(str(choice)) == word)
    alike = (choice for choice in column.choices if word in vocabulary.CHOICES.get(choice, ()))
    return next(same, next(alike, None))
