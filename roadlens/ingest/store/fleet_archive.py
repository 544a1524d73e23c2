"""A trip's raw messages as Parquet files, with the columns `number` and `body` (its JSON)."""

import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path

from roadlens.ingest.store.messages import StoredTrip

_GROUP_BYTES = 16 * 2**20


def trip_folder(trip_id: int, first_received_s: float) -> str:
    """Relative to the data folder. The time keeps another database's trips out of it."""
    return f"trips/{trip_id}-{first_received_s * 1000:.0f}"


def write_archive(data: Path, trip: StoredTrip, bodies: Iterable[tuple[int, bytes]]) -> str:
    """A new file, safely on disk. It counts only once a row of the database names it."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    name = f"{trip.taken + 1:09d}-{trip.messages:09d}-{secrets.token_hex(4)}.parquet"
    path = data / trip_folder(trip.id, trip.first_received_s) / name
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_suffix(".part")
    schema = pa.schema([("number", pa.int64()), ("body", pa.binary())])
    try:
        with aside.open("xb") as file:
            options = {"compression": "zstd", "use_dictionary": False, "write_statistics": False}
            with pq.ParquetWriter(file, schema, **options) as writer:
                for group in _groups(bodies):
                    writer.write_table(pa.table(list(zip(*group, strict=True)), schema=schema))
            file.flush()
            os.fsync(file.fileno())
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)
    for folder in path.parents[:3] if os.name == "posix" else ():
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    return path.relative_to(data).as_posix()


def remove_rivals(path: Path) -> None:
    """Remove what interrupted attempts wrote of the same messages as this file."""
    for other in path.parent.glob(f"{path.name.split('-')[0]}-*"):
        if other != path:
            other.unlink(missing_ok=True)


def read_archive(path: Path) -> Iterator[bytes]:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        for group in range(file.num_row_groups):
            yield from file.read_row_group(group, ["body"], use_threads=False)["body"].to_pylist()


def _groups(bodies: Iterable[tuple[int, bytes]]) -> Iterator[list[tuple[int, bytes]]]:
    group, size = [], 0
    for number, body in bodies:
        group.append((number, body))
        if (size := size + len(body)) >= _GROUP_BYTES:
            yield group
            group, size = [], 0
    if group:
        yield group
