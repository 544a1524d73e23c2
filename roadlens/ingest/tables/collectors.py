"""Turn batches of cells into whole columns.

Values are appended to a bytearray, which grows in place, so a column is never held twice.
"""

import re
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from roadlens.ingest.tables.dates import DAY_NS, SECOND_NS, DateParser, looks_like_date
from roadlens.ingest.tables.grid import CellError
from roadlens.ingest.tables.numbers import NumberParser, blanked
from roadlens.ingest.tables.units import Unit, find_unit

# Unix times from 2001 to 2096. The ranges of s, ms, us and ns lie far apart.
_UNIX_RANGE_S = (1e9, 4e9)


class Numbers:
    def __init__(self, parser: NumberParser, whole: bool = False) -> None:
        self.parser, self._whole = parser, whole
        self._buffer = bytearray()

    def add(self, cells: pa.Array) -> np.ndarray:
        """Append a batch and say which of its cells are empty."""
        values = self.parser.floats(cells)
        if self._whole and (wrong := (values % 1 > 0) | (np.abs(values) > 2**53)).any():
            row = int(wrong.argmax())
            cause = f"{values[row]:g} is not a whole number of at most 15 digits."
            raise CellError(row, cause, "Correct the cell.")
        self._buffer += values.data
        return np.isnan(values)

    def values(self) -> np.ndarray:
        return np.frombuffer(self._buffer, dtype=np.float64)


class Texts:
    def __init__(self) -> None:
        self._codes: dict[str, int] = {"": -1}
        self._buffer = bytearray()

    def add(self, cells: pa.Array) -> np.ndarray:
        distinct = cells.dictionary_encode(null_encoding="encode")
        known = self._codes
        words = (_word(value) for value in distinct.dictionary.to_pylist())
        lookup = np.array([known.setdefault(word, len(known) - 1) for word in words], np.int32)
        codes = lookup[distinct.indices.to_numpy()]
        self._buffer += codes.data
        return codes < 0

    def values(self) -> pd.Categorical:
        codes = np.frombuffer(self._buffer, dtype=np.int32)
        words = list(self._codes)[1:]
        # Exports from data frames write every whole number as 12.0 once a cell is empty.
        if all(re.fullmatch(r"-?(0|[1-9]\d*)\.0", word) for word in words):
            words = [word[:-2] for word in words]
        texts = pd.Categorical.from_codes(codes, pd.Index(words, dtype="str"))
        # 9 before 10, and the same whatever the order of the rows.
        return texts.reorder_categories(sorted(words, key=lambda word: (len(word), word)))


def _word(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else str(int(value)) if value.is_integer() else str(value)
    text = "" if value is None else str(value).replace("\0", "").strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    # Spreadsheets keep leading zeros as ="007".
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


class Times:
    """Counts are kept relative to the first, so that Unix nanoseconds lose no digits."""

    def __init__(self, numbers: NumberParser, dates: DateParser) -> None:
        self._numbers, self._dates = numbers, dates
        self._buffer = bytearray()
        self._base: int | None = None
        self.written_as_dates: bool | None = None
        self._durations = False

    def add(self, cells: pa.Array) -> np.ndarray:
        counts = self._counts(cells)
        if self._base is None and len(present := counts.drop_null()):
            first = present[0].as_py()
            self._base = int(first) if 1e11 < abs(first) < 9e18 else 0
        base = self._base or 0
        base_scalar = pa.scalar(base if counts.type == pa.int64() else float(base), counts.type)
        values = self._numbers.floats(pc.subtract(counts, base_scalar))
        self._buffer += values.data
        return np.isnan(values)

    def _counts(self, cells: pa.Array) -> pa.Array:
        if pa.types.is_duration(cells.type):
            self._durations = True
            return cells.cast(pa.duration("ns")).cast(pa.int64())
        text = pa.types.is_string(cells.type)
        if self.written_as_dates is None:
            some = (blanked(cells) if text else cells).drop_null()[:9]
            if not len(some):
                return pa.nulls(len(cells), pa.int64())
            self.written_as_dates = (
                2 * sum(map(looks_like_date, some.to_pylist())) > len(some)
                if text
                else pa.types.is_temporal(cells.type)
            )
        if self.written_as_dates:
            return self._dates.nanoseconds(blanked(cells) if text else cells)
        return self._numbers.parse(cells, pa.int64())

    def values(self) -> np.ndarray:
        return np.frombuffer(self._buffer, dtype=np.float64)

    def evident_unit(self) -> Unit | None:
        """The unit that dates have of themselves, or that the size of a Unix time shows."""
        if self.written_as_dates or self._durations:
            return find_unit("ns")
        units = (find_unit(symbol) for symbol in ("s", "ms", "us", "ns"))
        return next((unit for unit in units if unit and self._is_unix(unit)), None)

    @property
    def has_own_unit(self) -> bool:
        return bool(self.written_as_dates) or self._durations

    def _is_unix(self, unit: Unit) -> bool:
        first = np.fmax.reduce(self.values()[:1000], initial=-np.inf) + (self._base or 0)
        return bool(_UNIX_RANGE_S[0] <= first * unit.in_si <= _UNIX_RANGE_S[1])

    def convert(self, unit: Unit | None, warnings: list[str]) -> tuple[int | None, str | None]:
        """Turn the values into seconds in place; give their origin as Unix ns and as ISO text."""
        values, base = self.values(), self._base or 0
        if unit is None:
            values += base
            return None, None
        per_second = round(1 / unit.in_si) if unit.in_si < 1 else 1
        dated = self._dates.has_dates
        if not dated and (per_second == 1 or self.has_own_unit or not self._is_unix(unit)):
            values += base
            if self.written_as_dates:
                _unwrap_midnight(values, warnings)
            values /= per_second
            values *= max(unit.in_si, 1)
            return None, None
        origin_s = (base + int(np.nanmin(values))) // per_second
        values += base - origin_s * per_second
        values /= per_second
        zone = "+00:00" if self._dates.has_zone or not dated else ""
        return origin_s * SECOND_NS, f"{np.datetime64(origin_s, 's')}{zone}"


def _unwrap_midnight(values_ns: np.ndarray, warnings: list[str]) -> None:
    early, late = values_ns < DAY_NS / 4, values_ns > DAY_NS * 3 / 4
    if early.any() and late.any() and (early | late | np.isnan(values_ns)).all():
        values_ns[early] += DAY_NS
        warnings.append("The clock times have no date and were taken to run past midnight.")


def without_defusing(cells: pd.Series) -> pd.Series:
    """Without the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return cells.str.replace(r"^'(?=[-+=@])", "", regex=True)
