"""Numbers with any decimal mark and grouping of thousands."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from roadlens.ingest.tables.grid import TYPED, CellError

BLANKS = pa.array(
    ["", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "<na>", "nat", "-", "–", "—", "\\n"]
)
_EXPONENT = r"([eE][-+]?\d+)?$"
_AMBIGUOUS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_WITH_MARK = {
    # Groups of two are the Indian lakh and crore.
    ".": r"^[-+]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)" + _EXPONENT,
    ",": r"^[-+]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)" + _EXPONENT,
}
_SPACED_GROUPS = r"^[-+]?\d{1,3}([ '’\x{a0}\x{202f}\x{2009}]\d{3})+([.,]\d*)?$"
_FULL_WIDTH = {0xFEE0 + ord(sign): sign for sign in "0123456789.,+-"}
_JUDGED_CELLS = 2000
_SMALL_COUNT = 20


def shown_decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells prove, such as `,` by 0,125 and `.` by 1,234.5."""
    votes = 0
    for cell in (cell.strip() for cell in cells if not cell.startswith(TYPED)):
        if "." in cell or "," in cell:
            votes += bool(re.match(_WITH_MARK["."], cell)) - bool(re.match(_WITH_MARK[","], cell))
    return None if votes == 0 else "." if votes > 0 else ","


def blanked(cells: pa.Array) -> pa.Array:
    """Trimmed cells, with null for each way of writing "no value"."""
    cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), BLANKS), None, cells)


def first_true(mask: pa.Array) -> int | None:
    index = pc.index(mask, True).as_py()
    return None if index < 0 else index


class NumberParser:
    """Reads one column. Only a cell such as 1,234 needs to know the file's decimal mark."""

    def __init__(
        self,
        stated: str | None,
        table_mark: str | None,
        separator: str | None,
        remedy: str,
        *,
        counted: bool = False,
    ) -> None:
        self._counted, self._judged = counted, stated is not None
        self.assumption: str | None = None
        self._mark, self._table_mark = stated, table_mark
        self._separator, self._remedy = separator, remedy

    def floats(self, cells: pa.Array) -> np.ndarray:
        return self._finite(self.parse(cells, pa.float64()))

    def parse(self, cells: pa.Array, preferred: pa.DataType) -> pa.Array:
        """Numbers of the preferred type if all the cells fit it, or else float64."""
        if pa.types.is_integer(cells.type) and preferred == pa.int64():
            return cells.cast(pa.int64(), safe=False)
        if not pa.types.is_string(cells.type):
            if pa.types.is_temporal(cells.type):
                raise CellError(0, "The column holds dates, not numbers.", "Use another column.")
            return cells.cast(pa.float64(), safe=False)
        if not self._judged:
            self._judged = True
            self._judge_grouping([cell or "" for cell in cells[:_JUDGED_CELLS].to_pylist()])
        if self._mark is None:
            self._mark = shown_decimal_mark(cells[:200].drop_null().to_pylist()) or self._table_mark
        if self._mark == ".":
            if (numbers := _cast(cells, preferred)) is not None:
                return numbers
            if (numbers := _cast(blanked(cells), preferred)) is not None:
                return numbers
        elif self._mark == "," and not pc.any(pc.match_substring(cells, ".")).as_py():
            numbers = _cast(pc.replace_substring(cells, ",", "."), preferred)
            if numbers is not None:
                return numbers
        elif self._mark is None and (numbers := _cast(cells, pa.int64(), only=True)) is not None:
            return numbers.cast(preferred, safe=False)
        # The patterns are slow, and odd columns tend to repeat themselves.
        distinct = cells.dictionary_encode()
        try:
            plain = self._plain(distinct.dictionary)
        except CellError as error:
            error.row = pc.index(distinct.indices, error.row).as_py()
            raise
        return _cast(plain, preferred).take(distinct.indices)  # type: ignore[union-attr]

    def _judge_grouping(self, written: list[str]) -> None:
        """Among 120 and 980, a 1.045 is hardly a little over one, whatever the file's custom."""
        cells = [cell.strip() for cell in written]
        rows = [row for row, cell in enumerate(cells) if "." in cell or "," in cell]
        if not rows or not all(re.match(_AMBIGUOUS, cells[row]) for row in rows):
            return
        cell, marks = cells[rows[0]], {cells[row][-4] for row in rows}
        largest = max(abs(float(cells[row].replace(",", "."))) for row in rows)
        whole = [int(cell) for cell in cells if re.fullmatch(r"[1-9]\d{0,8}", cell)]
        typed = written[rows[0]].startswith(TYPED)
        if len(marks) > 1 or (self._table_mark not in (None, *marks) and not typed):
            return
        shown = self._table_mark is not None or typed or max(whole, default=0) >= 1000
        # Among 3 and 5, a 2.333 may well be the mean of three days.
        among_small = max(whole, default=_SMALL_COUNT) < _SMALL_COUNT
        if self._counted and largest < 10 and not (shown or among_small):
            self._mark = "," if "." in marks else "."
            self.assumption = f"'{cell}' was read as {re.sub('[.,]', '', cell)}"
            return
        small_count = self._counted and largest < (10 if shown else 100)
        if small_count or (not shown and whole and np.median(whole) > 20 * largest):
            raise self._ambiguous(cell, rows[0], "the other numbers don't settle")

    def _ambiguous(self, cell: str, row: int, why: str) -> CellError:
        cause = (
            f"'{cell}' may mean {re.sub('[.,]', '', cell)} or {cell.replace(',', '.')} with "
            f"decimals, and {why} which."
        )
        return CellError(row, cause, self._remedy)

    def _plain(self, written: pa.Array) -> pa.Array:
        """Rewrite every cell with a decimal point and no grouping."""
        if pc.any(pc.match_substring_regex(written, "[０-９]")).as_py():
            narrow = [cell and cell.translate(_FULL_WIDTH) for cell in written.to_pylist()]
            written = pa.array(narrow, pa.string())
        cells = pc.replace_substring(blanked(written), "−", "-")
        cells = pc.replace_substring_regex(cells, r'^(?:="(.*)"|\'(.*))$', r"\1\2")
        spaced = pc.match_substring_regex(cells, _SPACED_GROUPS)
        cells = pc.if_else(spaced, pc.replace_substring_regex(cells, r"[^-\d.,]", ""), cells)
        point = pc.match_substring_regex(cells, _WITH_MARK["."])
        comma = pc.match_substring_regex(cells, _WITH_MARK[","])
        if (row := first_true(pc.invert(pc.or_(point, comma)))) is not None:
            cause = f"{written[row].as_py()[:60]!r} is not a number."
            raise CellError(row, cause, "Correct the cell; units belong in the header.")
        ambiguous = pc.and_not(
            pc.match_substring_regex(cells, _AMBIGUOUS), pc.starts_with(written, TYPED)
        )
        if (row := first_true(ambiguous)) is not None and self._settle(written, row) == ",":
            point = pc.and_not(point, ambiguous)
        with_point = pc.replace_substring(cells, ",", "")
        with_comma = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
        return pc.utf8_ltrim(pc.if_else(point, with_point, with_comma), "+")

    def _settle(self, cells: pa.Array, row: int) -> str:
        mark = self._mark or shown_decimal_mark(cells.drop_null().to_pylist())
        commas = pc.match_substring(cells, ",")
        # Where decimal commas are the custom, cells are parted by semicolons.
        if mark is None and self._separator not in (";", None) and first_true(commas) is None:
            return "."
        if mark is None:
            raise self._ambiguous(cells[row].as_py().strip(), row, "no other number shows")
        self._mark = mark
        return mark

    @staticmethod
    def _finite(numbers: pa.Array) -> np.ndarray:
        values = numbers.to_numpy(zero_copy_only=False)
        if np.isinf(values).any():
            row = int(np.isinf(values).argmax())
            raise CellError(row, "The number is infinite.", "Correct the cell or empty it.")
        return values


def _cast(cells: pa.Array, preferred: pa.DataType, only: bool = False) -> pa.Array | None:
    for target in dict.fromkeys((preferred, preferred if only else pa.float64())):
        try:
            cells[:64].cast(target)  # fail early: a cast goes on to the end after an error
            return cells.cast(target)
        except pa.ArrowInvalid:
            continue
    return None
