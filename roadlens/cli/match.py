"""`roadlens match`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from roadlens.cli.display import show_outcome
from roadlens.cli.network_flags import with_network_flags
from roadlens.cli.options import DEFAULT_OUT, Export, Out
from roadlens.cli.threads import with_threads


@with_network_flags
@with_threads
def match(
    tracks: Annotated[
        list[Path], typer.Argument(metavar="TRACK...", help="GPX, NMEA, a table or a recording.")
    ],
    *,
    network: Annotated[Path, Option(metavar="NET", help="GMNS, OpenStreetMap or SUMO.")],
    interval_s: Annotated[float, Option(metavar="S", help="Length of a time slot.")] = 900,
    time_zone: Annotated[
        str | None,
        Option(metavar="NAME", help="Such as Europe/Rome.", show_default="the track's clock"),
    ] = None,
    track_time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Of a plain track table: s, ms, us or ns.")
    ] = None,
    track_speed_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Of a plain track table: m/s, km/h, mph or kn.")
    ] = None,
    options: Any,
    export: Export = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Find the links that GPS tracks drove, and their travel times."""
    from roadlens.workflows.match import run_match

    given = {"time": track_time_unit, "speed": track_speed_unit}
    summary = run_match(
        tracks,
        network,
        out=out,
        interval_s=interval_s,
        time_zone=time_zone,
        units={quantity: unit for quantity, unit in given.items() if unit},
        options=options,
        exports=export,
    )
    headline = (
        f"{summary['matched_fixes']:,} of {summary['fixes']:,} fixes matched. "
        f"Links: {summary['links']:,}. Distance: {summary['distance_m'] / 1000:,.1f} km."
    )
    show_outcome(headline, out, summary["warnings"])
