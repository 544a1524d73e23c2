"""`roadlens network`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome, show_warnings
from roadlens.cli.network_flags import with_network_flags
from roadlens.cli.options import DEFAULT_OUT, Export, Net, Out
from roadlens.cli.threads import with_threads

group = typer.Typer(no_args_is_help=True, help="Check, convert and find routes on road networks.")

Flows = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Use the costs of an assignment's flows.csv.", show_default="free flow"
    ),
]


@group.command()
@with_network_flags
@with_threads
def check(
    network: Net,
    options: Any,
    demand: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Check its routes too.")
    ] = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Name disconnected parts, zones without a route and suspect units."""
    from roadlens.workflows.network import run_check

    summary = run_check(network, demand, out, options)
    warnings = summary["warnings"]
    show_outcome(f"Links: {summary['links']:,}. Warnings: {len(warnings):,}.", out, warnings)


@group.command()
@with_network_flags
@with_threads
def convert(
    network: Net,
    out: Annotated[Path, typer.Option(metavar="PATH", help="A folder for GMNS, or NAME.geojson.")],
    options: Any,
) -> None:
    """Write a network as GMNS or GeoJSON."""
    from roadlens.workflows.network import run_convert

    summary = run_convert(network, out, options)
    show_warnings(summary["warnings"])
    print(f"Links written to {out}: {summary['links']:,}.")


@group.command()
@with_network_flags
@with_threads
def paths(
    network: Net,
    origin: Annotated[str, typer.Option(metavar="NODE", help="Where routes begin.")],
    destination: Annotated[str, typer.Option(metavar="NODE", help="Where they end.")],
    options: Any,
    routes: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="How many routes.")] = 1,
    flows: Flows = None,
    out: Out = DEFAULT_OUT,
    export: Export = None,
) -> None:
    """Find the shortest route between two nodes, or the N shortest."""
    from roadlens.workflows.paths import run_paths

    summary = run_paths(network, origin, destination, out, routes, flows, options, export)
    headline = f"Routes: {summary['paths']:,}. The cheapest costs {summary['cost']:,.2f}."
    show_outcome(headline, out, summary["warnings"])


@group.command()
@with_network_flags
@with_threads
def skim(
    network: Net,
    options: Any,
    node: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="A place. May be repeated.", show_default="the zones"),
    ] = None,
    flows: Flows = None,
    out: Out = DEFAULT_OUT,
    export: Export = None,
) -> None:
    """List the time and distance between every two zones."""
    from roadlens.workflows.paths import run_skim

    summary = run_skim(network, out, node or (), flows, options, export)
    show_outcome(f"Places skimmed: {summary['places']:,}.", out, summary["warnings"])


@group.command()
@with_network_flags
@with_threads
def isochrones(
    network: Net,
    origin: Annotated[list[str], typer.Option(metavar="NODE", help="A start. May be repeated.")],
    options: Any,
    minutes: Annotated[
        list[float] | None,
        typer.Option(metavar="T", help="A time limit. May be repeated.", show_default="5, 10, 15"),
    ] = None,
    flows: Flows = None,
    out: Out = DEFAULT_OUT,
    export: Export = None,
) -> None:
    """Map the roads that can be reached within given times."""
    from roadlens.workflows.paths import LIMITS_MIN, run_isochrones

    summary = run_isochrones(network, origin, out, minutes or LIMITS_MIN, flows, options, export)
    show_outcome(f"Links reached: {summary['links_reached']:,}.", out, summary["warnings"])
