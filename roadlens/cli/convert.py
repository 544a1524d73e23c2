"""`roadlens convert`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_warnings
from roadlens.cli.trajectory_flags import with_trajectory_flags


@with_trajectory_flags
def convert(
    file: Annotated[Path, typer.Argument(help="Trajectories in any format that is read.")],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="Ends in .parquet, .csv, .xlsx, .geojson or .trj.")
    ],
    *,
    options: Any,
) -> None:
    """Write trajectories in another format."""
    from roadlens.workflows.convert import convert_file

    written = convert_file(file, out, options)
    show_warnings(written.warnings)
    print(f"{len(written):,} states of {written.table['track_id'].nunique():,} road users: {out}")
