"""Other spellings of a setting that have one meaning: its letter case, a number or a date."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import pyarrow as pa

from roadlens.ingest.tables import header_key
from roadlens.ingest.tables.dates import iso_text
from roadlens.ingest.tables.grid import CellError
from roadlens.ingest.tables.numbers import NumberParser


def respell(values: Any, fault: Mapping[str, Any], known: Callable[[list[str]], list[str]]) -> bool:
    """Rewrite in place what the model has refused, and say whether that was possible.

    `known` gives the keys allowed under a path of keys. An ambiguous value is a `CellError`.
    """
    holder: Any = None
    place: Any = None
    keys: list[str] = []
    for step in fault["loc"]:  # steps that name members of a union are passed over
        if isinstance(values, dict) and step in values:
            keys.append(str(step))
        elif not (isinstance(values, list) and step in range(len(values))):
            continue
        holder, place, values = values, step, values[step]
    if holder is None:
        return False
    if fault["type"] == "extra_forbidden":
        right = _same_word(str(place), known(keys[:-1]))
        if place != fault["loc"][-1] or right is None or right in holder:
            return False
        holder[right] = holder.pop(place)
        return True
    if not isinstance(values, str) or values != fault["input"]:
        return False
    holder[place] = _value(values, fault)
    return bool(holder[place] != values)


def _same_word(word: str, words: list[str]) -> str | None:
    same = [other for other in words if header_key(other) == header_key(word) != ""]
    return same[0] if len(same) == 1 else None


def _value(text: str, fault: Mapping[str, Any]) -> str | float:
    kind = fault["type"]
    if kind == "literal_error":
        return _same_word(text, re.findall(r"'([^']*)'", fault["ctx"]["expected"])) or text
    if kind.startswith("date") and kind.endswith("_parsing"):
        return iso_text(text)
    if kind in ("float_parsing", "int_parsing") and re.fullmatch(r"[-+−]?\d[\d.,'’ ]*", text):
        parser = NumberParser(None, None, None, "Write a bare number, such as 1234 or 1.234.")
        try:
            return float(parser.floats(pa.array([text]))[0])
        except CellError as error:
            if "may mean" in error.cause:
                raise
    return text
