"""`roadlens demand`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.network_flags import with_network_flags
from roadlens.cli.options import DEFAULT_OUT, Export, Net, Out
from roadlens.cli.threads import with_threads
from roadlens.core.errors import InputError

group = typer.Typer(no_args_is_help=True, help="Estimate an OD matrix from counts.")

Minutes = Annotated[
    float | None, typer.Option(metavar="T", help="How long the counts lasted.", show_default="60")
]


@group.command()
@with_threads
def from_turns(
    turns: Annotated[
        Path, typer.Argument(metavar="TURNS", help="from_node, via_node, to_node, count or share.")
    ],
    entries: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="from_node, to_node, flow.", show_default="as counted"),
    ] = None,
    forbid: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM,TO", help="Nodes with no trips between them. May be repeated."),
    ] = None,
    minutes: Minutes = None,
    out: Out = DEFAULT_OUT,
    export: Export = None,
) -> None:
    """Build an OD matrix from turning counts."""
    from roadlens.workflows.demand import run_from_turns

    pairs = [_pair(text) for text in forbid or ()]
    summary = run_from_turns(turns, out, entries, pairs, minutes, export)
    headline = f"Trips an hour: {summary['trips']:,.0f}. Pairs: {summary['pairs']:,}."
    show_outcome(headline, out, summary["warnings"])


def _pair(text: str) -> tuple[str, str]:
    origin, comma, destination = text.partition(",")
    if not comma:
        raise InputError(f"'{text}' is not two nodes", place="--forbid", remedy="write FROM,TO")
    return origin.strip(), destination.strip()


@group.command()
@with_network_flags
@with_threads
def adjust(
    network: Net,
    demand: Annotated[Path, typer.Option(metavar="FILE", help="The prior matrix.")],
    counts: Annotated[
        Path, typer.Option(metavar="FILE", help="link_id, or from_node and to_node; and count.")
    ],
    options: Any,
    iterations: Annotated[int, typer.Option(min=0, metavar="N", help="The most steps.")] = 30,
    gap: Annotated[float, typer.Option(min=0, metavar="G", help="Of each equilibrium.")] = 1e-6,
    minutes: Minutes = None,
    cost: Annotated[str, typer.Option(metavar="NAME", help="bpr, davidson or signal.")] = "bpr",
    distance_weight: Annotated[float, typer.Option(metavar="W", help="As for assign.")] = 0.0,
    toll_weight: Annotated[float, typer.Option(metavar="W", help="As for assign.")] = 0.0,
    out: Out = DEFAULT_OUT,
    export: Export = None,
) -> None:
    """Adjust an OD matrix so that its equilibrium flows match link counts."""
    from roadlens.workflows.demand import run_adjust

    costs = cost.lower(), distance_weight, toll_weight
    summary = run_adjust(
        network, demand, counts, out, iterations, gap, minutes, *costs, options, export
    )
    headline = (
        f"Counts with GEH under 5: {summary['share_geh_under_5_before']:.0%} before,"
        f" {summary['share_geh_under_5_after']:.0%} after."
        f" The matrix moved by {summary['share_moved']:.1%}."
    )
    show_outcome(headline, out, summary["warnings"])
