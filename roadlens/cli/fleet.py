"""`roadlens fleet`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from roadlens.cli.options import TableAccelerationUnit, TableSpeedUnit, TableTimeUnit

fleet = typer.Typer(no_args_is_help=True, help="Act as a fleet of phones.")


@fleet.command()
def replay(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Whatever `roadlens phone` reads.")
    ],
    broker: Annotated[
        str, typer.Option(metavar="URL", help="mqtt://, mqtts://, ws:// or wss://HOST:PORT.")
    ] = "mqtt://127.0.0.1:1883",
    broker_ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificate to trust for TLS.")
    ] = None,
    devices: Annotated[
        int | None, typer.Option(metavar="N", help="By default one, or all those in --tokens.")
    ] = None,
    tokens: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of device and token.")
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The service's folder: make tokens for replay-1 to -N."),
    ] = None,
    database: Annotated[
        str | None, typer.Option(metavar="URL", help="With --data: the service's PostgreSQL.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="1 is real time. By default flat out.")
    ] = None,
    batch_s: Annotated[float, typer.Option(metavar="S", help="Seconds in a message.")] = 1.0,
    window: Annotated[
        int,
        typer.Option(min=1, max=10_000, metavar="N", help="A device's messages without a receipt."),
    ] = 20,
    qos: Annotated[int, typer.Option(min=0, max=1, metavar="Q", help="Sensor Logger uses 0.")] = 1,
    resend_s: Annotated[
        float, typer.Option(metavar="S", help="Send again after this long without a receipt.")
    ] = 10.0,
    patience_s: Annotated[
        float, typer.Option(metavar="S", help="Give up after this long without any receipt.")
    ] = 120.0,
    receipts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Log the ids that got a receipt, as CSV.")
    ] = None,
    time_unit: TableTimeUnit = None,
    acceleration_unit: TableAccelerationUnit = None,
    speed_unit: TableSpeedUnit = None,
) -> None:
    """Publish recordings as N devices, and send again whatever gets no receipt."""
    from roadlens.ingest.mqtt.publisher import Pace
    from roadlens.workflows.replay import run_replay

    given = {"time": time_unit, "acceleration": acceleration_unit, "speed": speed_unit}
    done, warnings = run_replay(
        recordings,
        broker=broker,
        broker_ca=broker_ca,
        devices=devices,
        tokens=tokens,
        data=data,
        database=database,
        pace=Pace(speed, window, qos, resend_s, patience_s),
        batch_s=batch_s,
        units={quantity: unit for quantity, unit in given.items() if unit},
        receipts=receipts,
    )
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(
        f"Devices: {done.devices:,}. Sent: {done.sent:,} ({done.sent_bytes / 1e6:,.1f} MB). "
        f"Resent: {done.resent:,}. Receipts: {done.receipted:,} in {done.seconds:,.1f} s, "
        f"{done.per_s:,.0f} a second."
    )
    if done.trouble:
        missing = f"{done.messages - done.receipted:,} of {done.messages:,} messages"
        print(f"Error: {missing} have no receipt: {done.trouble}.", file=sys.stderr)
        raise typer.Exit(1)
