"""Parquet files, read a batch at a time so that no second copy of the table is held."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from roadlens.ingest.sources import Source
from roadlens.ingest.tables.grid import MAX_COLUMNS, Batch, Row

# A run of equal values takes a few bytes, however long it is. Real rows take a byte or more each.
_MAX_ROWS_PER_BYTE = 10
_ALWAYS_ALLOWED_ROWS = 2_000_000


def _check_size(source: Source, footer: pyarrow.parquet.FileMetaData) -> None:
    if footer.num_columns > MAX_COLUMNS:
        raise source.error(f"The table has more than {MAX_COLUMNS:,} columns.", "Keep fewer.")
    groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
    rows, packed = sum(group.num_rows for group in groups), source.packed_size()
    if rows > max(_ALWAYS_ALLOWED_ROWS, _MAX_ROWS_PER_BYTE * packed):
        cause = f"The file announces {rows:,} rows in only {packed:,} bytes."
        raise source.error(cause, "If that is right, save it as CSV.")
    source.check_expansion(sum(group.total_byte_size for group in groups), packed)


class ParquetGrid:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.separator: str | None = None
        with self._open() as file:
            self.metadata: dict[bytes, bytes] = file.schema_arrow.metadata or {}
            self.sample = [Row(0, file.schema_arrow.names)]
            _check_size(source, file.metadata)

    def place(self, line: int) -> str:
        return f"row {line}" if line else "header"

    def batches(
        self, after_line: int, width: int, wanted: Sequence[int], warnings: list[str]
    ) -> Iterator[Batch]:
        names = [self.sample[0].cells[index] for index in wanted]
        line = 1
        with self._open() as file:
            for batch in file.iter_batches(1 << 17, columns=sorted(set(names)), use_threads=False):
                lines = np.arange(line, line + len(batch), dtype=np.int32)
                yield Batch(lines, [batch.column(name) for name in names])
                line += len(batch)

    @contextmanager
    def _open(self) -> Iterator[pyarrow.parquet.ParquetFile]:
        with self.source.open() as stream:
            try:
                yield pyarrow.parquet.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
            except (pa.ArrowException, OSError, UnicodeDecodeError, KeyError):
                cause = "The Parquet file is damaged or cut off."
                raise self.source.error(cause, "Copy or export it again.") from None
