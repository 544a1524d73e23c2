"""`roadlens phone`."""

from pathlib import Path
from typing import Annotated

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import (
    DEFAULT_OUT,
    Export,
    Out,
    TableAccelerationUnit,
    TableSpeedUnit,
    TableTimeUnit,
)
from roadlens.cli.threads import with_threads


@with_threads
def phone(
    recordings: Annotated[
        list[Path],
        typer.Argument(metavar="RECORDING...", help="Exports of phone apps, or plain tables."),
    ],
    network: Annotated[
        Path | None,
        typer.Option(metavar="NET", help="Match the trips to it, for links, limits and times."),
    ] = None,
    detector: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A published detector in place of the default."),
    ] = None,
    gps: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The recording's GPS track, if apart.")
    ] = None,
    gps_offset: Annotated[
        float | None,
        typer.Option(metavar="S", help="Seconds to add to a separate track's clock."),
    ] = None,
    sound: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The recording's WAV track, for horns.")
    ] = None,
    speed_limit_kmh: Annotated[
        float | None, typer.Option(metavar="KMH", help="The limit wherever no link gives one.")
    ] = None,
    iri: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Measured lat, lon and iri, to calibrate roughness."),
    ] = None,
    trim_m: Annotated[
        float, typer.Option(metavar="M", help="Leave out all within M metres of a trip's ends.")
    ] = 0.0,
    time_unit: TableTimeUnit = None,
    acceleration_unit: TableAccelerationUnit = None,
    speed_unit: TableSpeedUnit = None,
    export: Export = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Map road defects, roughness and harsh driving from phone recordings."""
    from roadlens.workflows.phone import run_phone

    given = {"time": time_unit, "acceleration": acceleration_unit, "speed": speed_unit}
    units = {quantity: unit for quantity, unit in given.items() if unit}
    summary = run_phone(
        recordings,
        out=out,
        network=network,
        detector=detector,
        gps=gps,
        gps_offset_s=gps_offset,
        sound=sound,
        speed_limit_kmh=speed_limit_kmh,
        iri=iri,
        trim_m=trim_m,
        units=units,
        exports=export,
    )
    headline = (
        f"Road anomalies: {_count(summary['anomalies'])}. "
        f"Harsh manoeuvres: {_count(summary['manoeuvres'])}."
    )
    for events in ("speeding", "horns"):
        if summary[events] is not None:
            headline += f" {events.capitalize()}: {summary[events]:,}."
    if (defects := summary["defects"]) and defects["confirmed"] + defects["repaired"]:
        headline += (
            f" Defects confirmed: {defects['confirmed']:,}, repaired: {defects['repaired']:,}."
        )
    show_outcome(headline, out, summary["warnings"])


def _count(events: int | None) -> str:
    return "not searched" if events is None else f"{events:,}"
