"""`roadlens plan routes`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out, Seed
from roadlens.cli.threads import with_threads

SECONDS = "Search for this long."
EVALUATIONS = "How many route sets to try. Without --seconds, a seed then fixes the result."


@with_threads
def routes(
    instance: Annotated[
        Path, Argument(metavar="INSTANCE_DIR", help="A folder with nodes, links and demand.")
    ],
    *,
    routes: Annotated[int, Option(min=1, max=1000, metavar="N", help="How many routes.")],
    min_nodes: Annotated[int, Option(min=2, metavar="A", help="The fewest nodes of a route.")],
    max_nodes: Annotated[int, Option(min=2, metavar="B", help="The most nodes of a route.")],
    seconds: Annotated[
        float | None, Option(metavar="S", help=SECONDS, show_default="30, without --evaluations")
    ] = None,
    evaluations: Annotated[int | None, Option(min=1, metavar="N", help=EVALUATIONS)] = None,
    seed: Seed = 0,
    export: Export = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Design bus routes that give passengers the least travel time."""
    from roadlens.workflows.plan_routes import run_plan_routes

    summary = run_plan_routes(
        instance,
        out=out,
        routes=routes,
        min_nodes=min_nodes,
        max_nodes=max_nodes,
        seconds=seconds,
        evaluations=evaluations,
        seed=seed or 0,
        exports=export or (),
    )
    headline = (
        f"Average travel time {summary['average_travel_time_min']:.2f} min"
        f" (lower bound {summary['lower_bound_min']:.2f})."
        f" {summary['transfer_shares'][0]:.1%} of trips need no transfer."
    )
    show_outcome(headline, out, summary["warnings"])
