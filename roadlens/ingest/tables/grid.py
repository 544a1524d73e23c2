"""What every file format gives the reader: its first rows, then batches of cells."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

SAMPLE_ROWS = 300
MAX_COLUMNS = 16_384  # as in Excel
# A figure space before a cell: a workbook held it as a number, so its point is a decimal point.
TYPED = "\u2007"
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Batch(NamedTuple):
    lines: np.ndarray
    cells: list[pa.Array]


class CellError(Exception):
    """A cell that cannot be read, by its position in the batch."""

    def __init__(self, row: int, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.row, self.cause, self.remedy = row, cause, remedy


class Grid(Protocol):
    sample: list[Row]
    metadata: dict[bytes, bytes]
    separator: str | None  # None where the format has typed cells

    def place(self, line: int) -> str: ...

    def batches(
        self, after_line: int, width: int, wanted: Sequence[int], warnings: list[str]
    ) -> Iterator[Batch]: ...


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def filled(cells: Iterable[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def batch_of(rows: Sequence[Row], wanted: Sequence[int]) -> Batch:
    return Batch(
        np.array([row.line for row in rows], dtype=np.int32),
        [
            pa.array([cells[i] if i < len(cells) else "" for _, cells in rows], pa.string())
            for i in wanted
        ],
    )
