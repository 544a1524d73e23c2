"""Options that every analysis takes."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_OUT = Path("roadlens-results")

Net = Annotated[Path, typer.Argument(metavar="NET", help="OpenStreetMap, GMNS, TNTP or SUMO.")]
Seed = Annotated[
    int | None,
    typer.Option(
        min=0, max=2**32 - 1, metavar="N", help="For whatever is random. Replaces a file's seed."
    ),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="URL", help="Spread the work over this Dask cluster."),
]
Export = Annotated[
    list[str] | None,
    typer.Option(
        "--export",
        metavar="FORMAT",
        help="Also write the tables as xlsx, geojson or parquet. May be repeated.",
    ),
]
TableTimeUnit = Annotated[
    str | None, typer.Option(metavar="UNIT", help="Of a plain table: s, ms, us or ns.")
]
TableAccelerationUnit = Annotated[
    str | None, typer.Option(metavar="UNIT", help="Of a plain table: m/s2, g or ft/s2.")
]
TableSpeedUnit = Annotated[
    str | None, typer.Option(metavar="UNIT", help="Of a plain table: m/s, km/h, mph or kn.")
]
