"""Separated text. Regular blocks go through pyarrow; only odd ones are split in Python."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from roadlens.ingest.sources import Source
from roadlens.ingest.tables.grid import (
    MAX_COLUMNS,
    SAMPLE_ROWS,
    Batch,
    Row,
    batch_of,
    filled,
    is_number,
)

BLOCK_CHARACTERS = 4 << 20
_SAMPLE_CHARACTERS = 1 << 18
_SPACES = " "
# A bracketed unit belongs to the word before it, and a clock time to its date.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d+:\d\S*|\S+(?: [(\[][^)\]]*[)\]](?!\S))?)'
)
_FORMATS = "Give a table as CSV, TSV, xlsx or Parquet."

csv.field_size_limit(max(csv.field_size_limit(), BLOCK_CHARACTERS))


class TextGrid:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.metadata: dict[bytes, bytes] = {}
        with source.open_text() as stream:
            text = stream.read(_SAMPLE_CHARACTERS)
            text = (text + stream.readline(BLOCK_CHARACTERS)).lstrip("\ufeff")
        if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > len(text[:2000]) / 100:
            raise source.error("This is not a table: it holds binary data.", _FORMATS)
        if re.match(r'\s*(<[?!a-zA-Z][^>]*>\s*<|\{\s*"|\[\s*\{)', text):
            raise source.error("This is XML, HTML or JSON, not a table.", _FORMATS)
        text = "\n".join(text.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS])
        if any(_is_too_wide(line) for line in text.split("\n") if len(line) >= MAX_COLUMNS):
            cause = f"A line has more than {MAX_COLUMNS:,} cells, or millions of characters."
            raise source.error(cause, "Keep fewer columns, or check that it is the right file.")
        declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
        self._separator = declared[1] if declared and declared[1].isascii() else _separator(text)
        self.separator: str | None = self._separator
        rows = islice(_split(text, self._separator, 1), 1 if declared else 0, None)
        self.sample = [row for row in rows if filled(row.cells)]

    def place(self, line: int) -> str:
        return f"line {line}"

    def batches(
        self, after_line: int, width: int, wanted: Sequence[int], warnings: list[str]
    ) -> Iterator[Batch]:
        short_lines: list[int] = []
        all_ascii = True
        with self.source.open_text() as stream:
            for _ in range(after_line):
                stream.readline()
            line = after_line + 1
            while block := self._next_block(stream, line):
                count = block.count("\n") + (not block.endswith("\n"))
                cells = self._split_regular(block, width, wanted)
                if cells is not None and len(cells[0]) == count:
                    yield Batch(np.arange(line, line + count, dtype=np.int32), cells)
                else:
                    yield batch_of(self._split_odd(block, line, width, short_lines), wanted)
                line += count
                all_ascii &= block.isascii()
                if self._ends_abruptly(block):
                    warnings.append(f"The file may be cut off in the last cell of line {line - 1}.")
        all_ascii &= all(cell.isascii() for row in self.sample for cell in row.cells)
        if not all_ascii and (encoding := self.source.guessed_encoding()):
            warnings.append(
                f"The file is not UTF-8 and its encoding was guessed as {encoding}. If names "
                "look wrong, save it as CSV UTF-8."
            )
        if short_lines:
            warnings.append(
                f"Rows with fewer cells than the header: {len(short_lines):,}, the first on line "
                f"{short_lines[0]}. Their last cells were taken as empty."
            )

    def _next_block(self, stream: IO[str], line: int) -> str:
        block = stream.read(BLOCK_CHARACTERS)
        rest = stream.readline(BLOCK_CHARACTERS)
        if len(rest) == BLOCK_CHARACTERS and not rest.endswith("\n"):
            place = self.place(line + block.count("\n"))
            raise self.source.error("The line is millions of characters long.", _FORMATS, place)
        parts = [block, rest]
        # Don't end inside a quoted cell that has line breaks.
        quotes = block.count('"') + rest.count('"')
        while quotes % 2 and len(parts) < 1000:
            parts.append(stream.readline(65536))
            quotes += parts[-1].count('"')
        return "".join(parts)

    def _split_regular(
        self, block: str, width: int, wanted: Sequence[int]
    ) -> list[pa.Array] | None:
        if self._separator == _SPACES and re.search(r"^ |  | $|\t", block, re.MULTILINE):
            block = "\n".join(" ".join(line.split()) for line in block.split("\n"))
        if block.startswith("#") or ("#" in block and "\n#" in block) or block.count('"') % 2:
            return None
        data = block.encode()
        names = [str(index) for index in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[index] for index in set(wanted)],
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        return [table[names[index]].combine_chunks() for index in wanted]

    def _split_odd(self, block: str, line: int, width: int, short_lines: list[int]) -> list[Row]:
        unended_line = None if block.endswith("\n") else line + block.count("\n")
        rows: list[Row] = []
        for row in _split(block, self._separator, line):
            cells, place = row.cells, self.place(row.line)
            if not any(map(str.strip, cells)):
                continue
            if cells[0].startswith(("#", "```")) and (len(cells) != width or filled(cells) == 1):
                continue
            unclosed = "\n" in cells[-1] and block.count('"') % 2 and block.endswith(cells[-1])
            if unclosed or any(self._swallows_rows(cell, width) for cell in cells if "\n" in cell):
                place = self.place(max(line, row.line - "".join(cells).rstrip().count("\n")))
                cause = "A quotation mark is opened and never closed."
                raise self.source.error(cause, "Close it or remove it.", place)
            if len(cells) > width and filled(cells[width:]):
                raise self.source.error(
                    f"The row has {len(cells)} cells, but the header has {width}.",
                    "Put quotation marks round any cell that contains the separator.",
                    place,
                )
            if len(cells) < width:
                if row.line == unended_line and len(short_lines) <= len(rows) // 10:
                    raise self.source.error(
                        f"The last line is cut off: it has {len(cells)} of {width} cells.",
                        "Copy or export the file again, or delete that line.",
                        place,
                    )
                if self._separator == _SPACES:
                    raise self.source.error(
                        f"The row has {len(cells)} of {width} cells, and spaces don't show "
                        "which are empty.",
                        "Write NA in the empty cells, or save the table as CSV.",
                        place,
                    )
                short_lines.append(row.line)
            rows.append(row)
        return rows

    def _swallows_rows(self, cell: str, width: int) -> bool:
        """Whether a cell with line breaks runs from one stray quotation mark to the next."""
        lines = cell.split("\n")
        return width > 2 and all(
            part.count(self._separator) == width - 1
            for part in [lines[0] + lines[-1], *lines[1:-1]]
        )

    def _ends_abruptly(self, block: str) -> bool:
        """Whether the last cell, with no line end after it, is a stump of those above it."""
        if block.endswith("\n"):
            return False
        *above, last = (
            line.rpartition(self._separator)[2] for line in block.rsplit("\n", 30)[1:] or [""]
        )
        if len(above) < 5 or last in above:
            return False
        decimals = {len(re.sub(r"^[^.,]*", "", cell)) for cell in above}
        fewer = len(decimals) == 1 and len(re.sub(r"^[^.,]*", "", last)) < min(decimals)
        return fewer or above[-1].startswith(last)


def _is_too_wide(line: str) -> bool:
    bare = re.sub(r'"[^"]*"', "", line)
    separators = max(map(bare.count, "\t;,|")) or len(bare.split()) - 1
    return len(line) >= BLOCK_CHARACTERS or separators >= MAX_COLUMNS


def _split(text: str, separator: str, first_line: int) -> Iterator[Row]:
    """Rows, each with the line that it ends on."""
    if separator == _SPACES:
        for offset, line in enumerate(text.split("\n")):
            cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
            yield Row(first_line + offset, cells)
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(first_line + reader.line_num - 1, cells)
    except csv.Error:
        # Only an unclosed quotation mark makes a cell this long; let the caller report it.
        yield Row(first_line + reader.line_num - 1, [text])


def _separator(text: str) -> str:
    """The separator that gives a header and regular rows with the most clean numbers."""
    scores: dict[str, tuple[bool, bool, float, int]] = {}
    for separator in ("\t", ";", ",", "|", _SPACES):
        rows = [row.cells for row in _split(text, separator, 1) if filled(row.cells)]
        if not rows or (separator == _SPACES and scores.get("\t", (False,))[0]):
            continue
        # Quoted cells fall apart at their quotation marks even where there is no space.
        if separator == _SPACES and 2 * (text.count(" ") + text.count("\t")) < len(rows):
            continue
        width = Counter(len(cells) for cells in rows[len(rows) // 3 :]).most_common(1)[0][0]
        regular = [cells for cells in rows if len(cells) == width]
        if width > 1:
            fewest = width if separator == _SPACES else width - 1  # rows may end in a separator
            has_header = any(
                len(cells) >= fewest and filled(cells) > 1 and not any(map(is_number, cells))
                for cells in rows[:60]
            )
            numbers = sum(is_number(cell) for cells in regular for cell in cells)
            share = numbers / (width * len(rows))
            scores[separator] = (has_header and share > 0, regular == rows, share, len(regular))
    # Under a header of numbers, as a matrix has, decimal commas can pass for the separator.
    if ";" in scores and scores[";"][1] and scores[";"][2] > 0.5 > scores.get(",", scores[";"])[2]:
        return ";"
    return max(scores, key=lambda separator: scores[separator], default=",")
