"""Read trajectories from any supported file, and write them as Parquet."""

import json
from contextlib import closing
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet
from pydantic import BaseModel, ValidationError

from roadlens import __version__
from roadlens.core.completion import complete_trajectories
from roadlens.core.coordinates import metres_per_unit
from roadlens.core.errors import InputError, naming_file
from roadlens.core.trajectories import SMOOTH_COLUMNS, Trajectories
from roadlens.ingest.sources import Source, as_source
from roadlens.ingest.tables import Column, TableFile, open_table
from roadlens.ingest.trajectory_formats.drones import read_highd, read_ind, read_interaction
from roadlens.ingest.trajectory_formats.ngsim import read_ngsim
from roadlens.ingest.trajectory_formats.openacc import read_openacc
from roadlens.ingest.trajectory_formats.rows import Rows
from roadlens.ingest.trajectory_formats.sumo import read_fcd
from roadlens.ingest.trajectory_formats.trj import is_trj, read_trj
from roadlens.ingest.trajectory_options import COLUMNS, TrajectoryOptions
from roadlens.ingest.trajectory_tables import read_trajectory_table
from roadlens.ingest.xml_files import is_xml

__all__ = ["TrajectoryOptions", "read_trajectories", "write_trajectories"]

FORMAT_VERSION = 1
_METADATA_KEY = b"roadlens"
_ROWS_PER_GROUP = 1 << 19
_NAMED_TABLES = (read_ngsim, read_highd, read_ind, read_interaction, read_openacc)


class _Metadata(BaseModel):
    format_version: int
    crs: str | None = None
    clock_origin: str | None = None
    source: str = ""
    warnings: tuple[str, ...] = ()
    written_by: str = ""


def read_trajectories(
    path: Source | Path | str, options: TrajectoryOptions | None = None
) -> Trajectories:
    """Read a trajectory file, recognised by its content, and derive what it lacks."""
    source, options = as_source(path), options or TrajectoryOptions()
    with naming_file(source.name):
        trajectories = _read(source, options)
    # Arrow keeps what it has freed, which the analysis could not use.
    pa.default_memory_pool().release_unused()
    return trajectories


def _read(source: Source, options: TrajectoryOptions) -> Trajectories:
    if is_trj(source):
        return _completed(read_trj(source), source, options)
    if is_xml(source):
        return _completed(read_fcd(source, options), source, options)
    file = open_table(source, sheet=options.sheet)
    if _METADATA_KEY in file.metadata:
        return _read_own(file, options)
    # Whoever names columns describes the table themselves.
    for read in () if options.columns else _NAMED_TABLES:
        if rows := read(file, options):
            return _completed(rows, source, options)
    return read_trajectory_table(file, options)


def _completed(rows: Rows, source: Source, options: TrajectoryOptions) -> Trajectories:
    used = {"reference_point", "sheet", *rows.options_used}
    rows.reference_point = options.reference_point or rows.reference_point
    if options.crs and rows.crs is None:
        metres_per_unit(options.crs)  # refuses a system in degrees
        rows.crs = options.crs
        used.add("crs")
    if (
        unused := set(options.model_dump(exclude_defaults=True))
        & set(TrajectoryOptions.model_fields) - used
    ):
        names = ", ".join(sorted(unused))
        rows.warnings.append(
            f"The file's format settles these options, so they were not used: {names}."
        )
    return rows.completed(source.name)


def write_trajectories(trajectories: Trajectories, path: Path | str) -> None:
    """Write Parquet, with the CRS, clock origin, source and format version in its metadata."""
    with closing(TrajectoryWriter(path)) as writer:
        writer.append(trajectories)


class TrajectoryWriter:
    """Writes one file a part at a time. The first part gives the columns and the metadata."""

    def __init__(self, path: Path | str) -> None:
        self._path = path
        self._writer: pyarrow.parquet.ParquetWriter | None = None

    def append(self, trajectories: Trajectories) -> None:
        self._writer = self._writer or self._open(trajectories)
        frame, schema = trajectories.table, self._writer.schema
        for start in range(0, len(frame), _ROWS_PER_GROUP):
            rows = frame.iloc[start : start + _ROWS_PER_GROUP]
            columns = [pa.array(rows[field.name]).cast(field.type) for field in schema]
            self._writer.write_table(pa.Table.from_arrays(columns, schema=schema))

    def close(self) -> None:
        if self._writer:
            self._writer.close()

    def _open(self, trajectories: Trajectories) -> pyarrow.parquet.ParquetWriter:
        metadata = _Metadata(
            format_version=FORMAT_VERSION,
            crs=trajectories.crs,
            clock_origin=trajectories.clock_origin,
            source=trajectories.source,
            warnings=trajectories.warnings,
            written_by=f"roadlens {__version__}",
        )
        frame = trajectories.table
        # Plain text, not dictionaries: every row group would repeat the whole list of ids.
        texts = set(frame.select_dtypes(exclude="number"))
        schema = pa.schema(
            [
                (n, pa.string() if n in texts else pa.from_numpy_dtype(frame[n].dtype))
                for n in frame
            ],
            {_METADATA_KEY: metadata.model_dump_json()},
        )
        repeating = [*texts, "length_m", "width_m"]
        return pyarrow.parquet.ParquetWriter(
            self._path, schema, compression="zstd", use_dictionary=repeating
        )


def _read_own(file: TableFile, options: TrajectoryOptions) -> Trajectories:
    metadata = _parse_metadata(file.metadata[_METADATA_KEY])
    columns = [c for c in COLUMNS.values() if c.name not in ("frame", "lat_deg", "lon_deg")]
    columns = [*(Column(name, required=False) for name in SMOOTH_COLUMNS), *columns]
    columns.append(Column("position_sd_m", required=False))
    crs = metadata.crs or options.crs
    warnings = metadata.warnings
    if unused := set(options.model_dump(exclude_defaults=True)) - (
        {"crs"} if crs == options.crs else set()
    ):
        names = ", ".join(sorted(unused))
        warnings += (f"Roadlens wrote this file, so these options do not apply to it: {names}.",)
    return complete_trajectories(
        file.read(columns).frame,
        crs=crs,
        clock_origin=metadata.clock_origin,
        source=metadata.source or file.source.name,
        warnings=warnings,
    )


def _parse_metadata(text: bytes) -> _Metadata:
    try:
        # The version is judged first, because a newer format may differ in everything else.
        version = int(json.loads(text)["format_version"])
        if version <= FORMAT_VERSION:
            return _Metadata.model_validate_json(text)
    except (ValidationError, ValueError, KeyError, TypeError):
        raise InputError("The file's metadata is damaged.", remedy="Write it again.") from None
    raise InputError(
        f"The file has trajectory format {version}; this Roadlens reads up to {FORMAT_VERSION}.",
        remedy="Upgrade Roadlens.",
    )
