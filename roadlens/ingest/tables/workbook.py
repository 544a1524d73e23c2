"""Excel workbooks."""

import datetime
import io
import re
import warnings as python_warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from roadlens.core.errors import InputError
from roadlens.ingest.sources import MEBIBYTE, Source
from roadlens.ingest.tables.grid import SAMPLE_ROWS, TYPED, Batch, Row, batch_of
from roadlens.ingest.xml_files import parse_xml

_MAX_UNPACKED_BYTES = 2048 * MEBIBYTE
_MAX_ROWS = 1_048_576  # as in Excel
_MAX_CELLS = 100_000_000
_PARSED = re.compile(r"xl/(worksheets/[^/]+|sharedStrings|styles|workbook)\.xml")


class SheetGrid:
    def __init__(self, source: Source, data: bytes, sheet: str, rows: Iterator[Row]) -> None:
        self.source, self._data, self.sheet = source, data, sheet
        self.metadata: dict[bytes, bytes] = {}
        self.separator: str | None = None
        self.sample = list(islice(rows, SAMPLE_ROWS))

    def place(self, line: int) -> str:
        return f"sheet '{self.sheet}', row {line}"

    def batches(
        self, after_line: int, width: int, wanted: Sequence[int], warnings: list[str]
    ) -> Iterator[Batch]:
        sheet = _sheets(self.source, self._data)[self.sheet]
        rows = (row for row in sheet if row.line > after_line)
        while some := list(islice(rows, 50_000)):
            yield batch_of(some, wanted)


def open_sheets(source: Source) -> list[SheetGrid]:
    """The visible sheets of a workbook."""
    data = source.read_bytes()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
    if unpacked > min(_MAX_UNPACKED_BYTES, max(64 * MEBIBYTE, 200 * len(data))):
        raise source.error("The workbook is too large when unpacked.", "Save the sheet as CSV.")
    for name, part in Source(source.name, data).members().items():
        if _PARSED.fullmatch(name):
            _check_part(part)
    return [SheetGrid(source, data, name, rows) for name, rows in _sheets(source, data).items()]


def _check_part(part: Source) -> None:
    """openpyxl nests without limit, and makes every empty row and cell that lies before a value."""
    from openpyxl.utils import column_index_from_string

    cells, last_cell = 0, ""

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal cells, last_cell
        if tag == "c" or tag.endswith(":c"):
            last_cell = attributes.get("r", "")
        elif tag == "row" or tag.endswith(":row"):
            with suppress(ValueError):
                cells += column_index_from_string(last_cell.rstrip("0123456789"))
            last_cell, row = "", 0.0
            with suppress(ValueError):
                row = float(attributes.get("r", 0))
            if cells > _MAX_CELLS or row > _MAX_ROWS:
                raise InputError(
                    f"The sheet spans more than {_MAX_ROWS:,} rows or {_MAX_CELLS:,} cells.",
                    remedy="Delete the rows and columns beyond the table, or save it as CSV.",
                )

    parse_xml(part, start)


def _sheets(source: Source, data: bytes) -> dict[str, Iterator[Row]]:
    import openpyxl

    damaged = source.error("The workbook is damaged.", "Open it in Excel and save it again.")

    # openpyxl has no error type of its own: damage surfaces as almost any exception.
    def rows_of(name: str) -> Iterator[Row]:
        try:
            book[name].reset_dimensions()  # some programs store a wrong size
            for line, values in enumerate(book[name].iter_rows(values_only=True), 1):
                cells = [_text(value) for value in values]
                if any(map(str.strip, cells)):
                    yield Row(line, cells)
        except Exception as error:
            raise damaged from error

    try:
        with python_warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:
        raise damaged from error
    return {s.title: rows_of(s.title) for s in book.worksheets if s.sheet_state == "visible"}


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{TYPED}{value}"
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes) // 60}:{int(minutes) % 60:02d}:{seconds:09.6f}"
    return str(value)
