"""`roadlens traffic`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out
from roadlens.cli.threads import with_threads
from roadlens.cli.trajectory_flags import with_trajectory_flags


@with_trajectory_flags
@with_threads
def traffic(
    files: Annotated[list[Path], typer.Argument(help="Trajectory files, one recording each.")],
    *,
    line: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=X1,Y1,X2,Y2", help="A count line in metres, or a GeoJSON file."),
    ] = None,
    interval_s: Annotated[
        float, typer.Option(metavar="S", min=1, help="Length of a counting interval.")
    ] = 900,
    cell_m: Annotated[
        float, typer.Option(metavar="M", min=1, help="Length of a cell for flow and density.")
    ] = 50,
    cell_s: Annotated[
        float, typer.Option(metavar="S", min=1, help="Duration of such a cell.")
    ] = 30,
    free_speed_kmh: Annotated[
        float | None,
        typer.Option(
            metavar="KMH", min=4, help="Speed without delay.", show_default="85th percentile"
        ),
    ] = None,
    together: Annotated[
        bool, typer.Option("--together", help="The files show one place at one time.")
    ] = False,
    export: Export = None,
    out: Out = DEFAULT_OUT,
    options: Any,
) -> None:
    """Measure counts, turning movements, speeds, delays and queues."""
    from roadlens.core.units import KMH_PER_MPS
    from roadlens.safety.traffic.performance import TrafficSettings
    from roadlens.workflows.traffic import run_traffic

    free_speed_mps = free_speed_kmh / KMH_PER_MPS if free_speed_kmh else None
    settings = TrafficSettings(interval_s, cell_m, cell_s, free_speed_mps)
    summary = run_traffic(
        files,
        out=out,
        settings=settings,
        options=options,
        lines=line or (),
        together=together,
        exports=export or (),
    )
    headline = f"{summary['tracks']:,} road users, {summary['crossings']:,} crossings of lines."
    show_outcome(headline, out, summary["warnings"])
