"""Open a table of any format, find its header and read the wanted columns."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from roadlens.core.errors import InputError
from roadlens.ingest.sources import Source, as_source
from roadlens.ingest.tables.collectors import Numbers, Texts, Times
from roadlens.ingest.tables.columns import Column, chosen_headers, matching_headers, sought_columns
from roadlens.ingest.tables.dates import DateParser
from roadlens.ingest.tables.formats import open_grids
from roadlens.ingest.tables.grid import CellError, Grid
from roadlens.ingest.tables.headers import Header, find_header
from roadlens.ingest.tables.numbers import NumberParser, shown_decimal_mark
from roadlens.ingest.tables.rows import data_batches
from roadlens.ingest.tables.units import Unit, find_unit, unit_symbols

Collector = Numbers | Texts | Times


@dataclass(frozen=True)
class Found:
    """Where a column came from.

    `unit` is the one that the file's numbers were in; None if they have none or it is unknown.
    Dates, and Unix times in ms, us or ns, come as seconds since `origin` (ISO text), which is
    `origin_ns` nanoseconds after 1970. All other times keep their zero and have no origin.
    """

    header: str
    unit: str | None = None
    origin: str | None = None
    origin_ns: int | None = None


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    found: dict[str, Found]
    lines: np.ndarray  # for each row of the frame, its line in the file
    warnings: list[str]
    _source: Source
    _grid: Grid

    def error(self, row: int, name: str, cause: str, remedy: str | None = None) -> InputError:
        """An error that names the file, line and header of a value that the caller refuses."""
        place = f"{self._grid.place(int(self.lines[row]))}, column '{self.found[name].header}'"
        return self._source.error(cause, remedy, place)


@dataclass(frozen=True)
class TableFile:
    """A table whose first rows have been looked at."""

    source: Source
    _grids: Sequence[Grid]
    _names: Sequence[str] | None

    @property
    def headers(self) -> list[str]:
        return find_header(self._grids, (), self._names).names

    @property
    def metadata(self) -> dict[bytes, bytes]:
        """The key-value metadata of a Parquet file."""
        return self._grids[0].metadata

    def has(self, *columns: Column | str) -> bool:
        """Whether the table has all these columns."""
        wanted = [Column(column) if isinstance(column, str) else column for column in columns]
        names = find_header(self._grids, wanted, self._names).names
        return all(matching_headers(names, column) for column in wanted)

    def stated_units(
        self, columns: Sequence[Column], mapping: Mapping[str, str]
    ) -> dict[str, str | None]:
        """For each of the columns that is present, the unit as its header writes it."""
        names = find_header(self._grids, sought_columns(columns, mapping), self._names).names
        matches = {column.name: chosen_headers(names, column, mapping) for column in columns}
        return {name: found[0][1] for name, found in matches.items() if found}

    def read(
        self,
        columns: Sequence[Column],
        *,
        units: Mapping[str, str | None] | None = None,
        mapping: Mapping[str, str] | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        option_names: Mapping[str, str] | None = None,
        allow_empty: bool = False,
    ) -> Table:
        """Read the columns.

        units: by quantity (`length`, `time`, `speed`, `acceleration`, `angle`, `turn_rate`) for
            headers that state none, or by column name, which also overrules the header.
        mapping: column name to the header that the user chose for it.
        decimal, date_order: `.` or `,`, and `dmy`, `mdy` or `ymd`, where the file doesn't show it.
        option_names: how the user sets `mapping`, `decimal` and `date_order`, for messages.
        """
        mapping, options = mapping or {}, option_names or {}
        header = find_header(self._grids, sought_columns(columns, mapping), self._names)
        chosen = self._choose(header, columns, mapping, options.get("mapping"))
        collectors = _collectors(header, chosen, decimal, date_order, options)
        warnings = list(header.warnings)
        lines = self._collect(header, chosen, collectors, warnings)
        if not len(lines) and not allow_empty:
            raise self.source.error(
                "The table has a header but no rows.", "Export it again with its data."
            )
        values, found = {}, {}
        for (column, (index, unit_text)), collector in zip(chosen.items(), collectors, strict=True):
            name, data = header.names[index], collector.values()
            unit = self._unit(column, name, unit_text, collector, units or {}, warnings)
            found[column.name] = Found(name, unit.symbol if unit else None)
            if isinstance(collector, Numbers) and collector.parser.assumption:
                warnings.append(f"In the column '{name}', {collector.parser.assumption}.")
            if isinstance(collector, Times):
                origin_ns, origin = collector.convert(unit, warnings)
                found[column.name] = replace(found[column.name], origin=origin, origin_ns=origin_ns)
            elif unit and column.unit and unit != column.unit:
                data *= unit.in_si / column.unit.in_si
            values[column.name] = pd.array(data, "Int64") if column.type == "integer" else data
        frame = pd.DataFrame(values, copy=False)
        return Table(frame, found, lines, warnings, self.source, header.grid)

    def _choose(
        self,
        header: Header,
        columns: Sequence[Column],
        mapping: Mapping[str, str],
        option: str | None,
    ) -> dict[Column, tuple[int, str | None]]:
        """For each column present, the position of its header and the unit text there."""
        names, place = header.names, header.grid.place(header.line)
        or_option = f", or name the right one with {option}" if option else ""
        chosen = {}
        for column in columns:
            wish, matches = mapping.get(column.name), chosen_headers(names, column, mapping)
            if len(matches) > 1:
                both = " and ".join(f"'{names[index]}'" for index, _ in matches[:2])
                cause = f"The columns {both} could both be '{column.name}'."
                raise self.source.error(cause, f"Rename or delete one{or_option}.", place)
            if matches:
                chosen[column] = matches[0]
            elif column.required or wish:
                raise self._missing(wish or column.name, header, or_option)
        if not chosen:
            raise self._missing(columns[0].name, header, or_option)
        return chosen

    def _missing(self, name: str, header: Header, or_option: str) -> InputError:
        names = [text[:40] for text in header.names if text]
        listed = ", ".join(names[:30]) + (", …" if len(names) > 30 else "")
        close = difflib.get_close_matches(name, names, n=1, cutoff=0.75)
        advice = f"If '{close[0]}' is meant, rename it" if close else "Add or rename a column"
        return self.source.error(
            f"The column '{name}' is missing. The header has: {listed}.",
            f"{advice}{or_option}.",
            header.grid.place(header.line),
        )

    def _collect(
        self,
        header: Header,
        chosen: Mapping[Column, tuple[int, str | None]],
        collectors: Sequence[Collector],
        warnings: list[str],
    ) -> np.ndarray:
        wanted = [index for index, _ in chosen.values()]
        lines = bytearray()
        for batch in data_batches(header, wanted, warnings):
            lines += batch.lines.data
            for column, collector, cells in zip(chosen, collectors, batch.cells, strict=True):
                try:
                    if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
                        raise CellError(0, "The cell is not a single value.", "Use another column.")
                    empty = collector.add(cells)
                    blanks = not column.required if column.blanks is None else column.blanks
                    if not blanks and empty.any():
                        remedy = "Fill it in or delete the row."
                        raise CellError(int(empty.argmax()), "The cell has no value.", remedy)
                except CellError as error:
                    line = header.grid.place(int(batch.lines[error.row]))
                    place = f"{line}, column '{header.names[chosen[column][0]]}'"
                    raise self.source.error(error.cause, error.remedy, place) from None
        pa.default_memory_pool().release_unused()
        return np.frombuffer(lines, dtype=np.int32)

    def _unit(
        self,
        column: Column,
        name: str,
        written: str | None,
        collector: Collector,
        units: Mapping[str, str | None],
        warnings: list[str],
    ) -> Unit | None:
        if column.unit is None:
            return None
        if isinstance(collector, Times) and collector.has_own_unit:
            return collector.evident_unit()
        quantity = column.unit.quantity
        stated = find_unit(written, quantity) if written else None
        given = units.get(column.name) or (None if stated else units.get(quantity))
        text = given or written or column.default_unit
        unit = find_unit(text, quantity) if text else None
        if unit is None and not given and isinstance(collector, Times):
            unit = collector.evident_unit()
        if unit and stated and unit != stated:
            warnings.append(f"The column '{name}' was read in {unit.symbol}, as the settings say.")
        if unit or (not text and not column.ask_unit) or np.isnan(collector.values()).all():
            return unit
        what = quantity.replace("_", " ")
        in_header = f"the unit in the header, as in '{column.stem} ({column.unit.symbol})'"
        how = f"Set {column.unit_option}, or put" if column.unit_option else "Put"
        raise self.source.error(
            f"'{text}' is not a unit of {what}." if text else f"The unit of {what} is not stated.",
            f"{how} {in_header}. Units: {unit_symbols(quantity)}.",
            f"column '{name}'",
        )


def open_table(
    source: Source | Path | str, *, sheet: str | None = None, names: Sequence[str] | None = None
) -> TableFile:
    """Look at a table. `names` are the headers of a text file that has none of its own."""
    source = as_source(source)
    return TableFile(source, open_grids(source, sheet), names)


def read_table(
    source: Source | Path | str,
    columns: Sequence[Column],
    *,
    units: Mapping[str, str | None] | None = None,
    allow_empty: bool = False,
) -> Table:
    """Read the columns of a table. `open_table(source).read` takes further options."""
    return open_table(source).read(columns, units=units, allow_empty=allow_empty)


def _collectors(
    header: Header,
    columns: Mapping[Column, tuple[int, str | None]],
    decimal: str | None,
    date_order: str | None,
    options: Mapping[str, str],
) -> list[Collector]:
    def remedy(option: str, otherwise: str) -> str:
        if option in options:
            return f"Set {options[option]}, or {otherwise}."
        return f"{otherwise[0].upper()}{otherwise[1:]}."

    grid = header.grid
    rows = [row.cells for row in grid.sample if row.line > header.last_line]
    numeric = [index for column, (index, _) in columns.items() if column.type != "text"]
    mark = shown_decimal_mark(cells[i] for cells in rows for i in numeric if i < len(cells))
    if mark is None:
        mark = shown_decimal_mark(cell for cells in rows for cell in cells)
        if mark == grid.separator:  # "1,2" in a column that isn't read may well be a list
            mark = None
    collectors: list[Collector] = []
    for column in columns:
        advice = remedy("decimal", "write it without ambiguity, as 1234 or 1.2340")
        counted = column.counted or column.type == "integer"
        numbers = NumberParser(decimal, mark, grid.separator, advice, counted=counted)
        if column.type == "time":
            dates = DateParser(date_order, remedy("date_order", "write dates like 2024-03-31"))
            collectors.append(Times(numbers, dates))
        elif column.type == "text":
            collectors.append(Texts())
        else:
            collectors.append(Numbers(numbers, whole=column.type == "integer"))
    return collectors
