"""What a caller wants from a table, and which header supplies it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from roadlens.ingest.tables.units import Unit, find_unit

_BRACKETED = re.compile(r"(.*\S)\s*[(\[{]([^()\[\]{}]*)[)\]}]\s*")
_WORD_BREAK = re.compile(r"[\s_,/.:-]+|(?<=[a-z])(?=[A-Z])|(?=°)")


@dataclass(frozen=True)
class Column:
    """A column to read.

    name: its name in the result. A unit at its end (`x_m`, `speed_mps`, `lat_deg`) is the unit
        that values are converted to; the rest (`x`) is the first header looked for.
    type: `number` and `time` give float64, `integer` gives Int64, `text` a categorical.
        A `time` is in seconds and may be written as a number, a clock time or a date.
    aliases: other headers, without units, best first. Case, spaces and punctuation don't count.
    required: whether the file must have the column. An absent one is left out of the result.
    blanks: whether cells may be empty. By default only those of optional columns may.
    default_unit: the unit of a header that states none, where the format fixes it.
    ask_unit: if false, numbers of unknown unit come as written, for the caller to settle.
    unit_option: how the user states the unit, for the message that asks for it.
    counted: whether values are mostly whole, as vehicles and pixels are, so that 1.045 is 1045.
    """

    name: str
    type: Literal["number", "integer", "text", "time"] = "number"
    aliases: tuple[str, ...] = ()
    required: bool = True
    blanks: bool | None = None
    default_unit: str | None = None
    ask_unit: bool = True
    unit_option: str | None = None
    counted: bool = False

    @property
    def unit(self) -> Unit | None:
        if self.type == "time":
            return find_unit("s")
        stem, _, suffix = self.name.rpartition("_")
        return find_unit(suffix) if stem and self.type == "number" else None

    @property
    def stem(self) -> str:
        stem, _, suffix = self.name.rpartition("_")
        return stem if stem and self.unit and find_unit(suffix) else self.name


def header_key(header: str) -> str:
    """A header without case, spacing and punctuation: `Vehicle ID` gives `vehicleid`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def split_header(header: str, column: Column) -> list[tuple[str, str | None]]:
    """Each way to read a header as a key and the text of a unit."""
    if bracketed := _BRACKETED.fullmatch(header):
        name, unit_text = bracketed[1], bracketed[2].strip().removeprefix("in ")
        inner = [(key, unit_text or unit) for key, unit in split_header(name, column)]
        return inner if column.unit else [(header_key(header), None), *inner]
    readings: list[tuple[str, str | None]] = []
    if column.unit:
        for gap in _WORD_BREAK.finditer(header):
            name, unit_text = header[: gap.start()], header[gap.end() :]
            if name and find_unit(unit_text, column.unit.quantity):
                readings.append((header_key(re.sub(r"[ _]in$", "", name)), unit_text))
    if not header.endswith("°"):
        readings.append((header_key(header), None))
    return readings


def matching_headers(headers: Sequence[str], column: Column) -> list[tuple[int, str | None]]:
    """Position and unit text of the headers that suit a column best; more than one is a tie."""
    keys = [header_key(name) for name in (column.stem, *column.aliases)]
    ranked: dict[tuple[int, bool], list[tuple[int, str | None]]] = {}
    for index, header in enumerate(headers):
        exact = header.casefold() == column.name.casefold()
        for key, unit_text in split_header(header, column):
            if key and key in keys:
                foreign = bool(
                    unit_text and column.unit and not find_unit(unit_text, column.unit.quantity)
                )
                # `x [px]` gives way to any alias in a unit of length.
                rank = -1 if exact else keys.index(key) + foreign * len(keys)
                ranked.setdefault((rank, unit_text is None), []).append((index, unit_text))
                break
    return ranked[min(ranked)] if ranked else []


def chosen_headers(
    headers: Sequence[str], column: Column, mapping: Mapping[str, str]
) -> list[tuple[int, str | None]]:
    """As `matching_headers`, but the user's own choice of headers comes first."""
    wish = mapping.get(column.name)
    if wish is None:
        taken = {header_key(header) for header in mapping.values()}
        return matching_headers(["" if header_key(h) in taken else h for h in headers], column)
    indices = [index for index, header in enumerate(headers) if header == wish]
    indices = indices or [index for index, _ in matching_headers(headers, Column(wish, "text"))]
    return [
        (index, next((unit for _, unit in split_header(headers[index], column) if unit), None))
        for index in indices
    ]


def sought_columns(columns: Sequence[Column], mapping: Mapping[str, str]) -> list[Column]:
    """The columns by the names under which the header row has them."""
    return [Column(mapping[c.name], "text") if c.name in mapping else c for c in columns]
