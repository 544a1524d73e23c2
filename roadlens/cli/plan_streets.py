"""`roadlens plan streets`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from roadlens.cli.display import show_outcome
from roadlens.cli.network_flags import with_network_flags
from roadlens.cli.options import DEFAULT_OUT, Export, Out, Seed
from roadlens.cli.threads import with_threads

METHODS = (
    "enumeration, hill-climbing, hill-climbing-2, annealing, tabu, genetic, tabu-genetic,"
    " genetic-tabu or tabu-relinking."
)


@with_network_flags
@with_threads
def streets(
    network: Annotated[
        Path | None, typer.Argument(help="GMNS, TNTP, OpenStreetMap or SUMO.")
    ] = None,
    *,
    demand: Annotated[
        Path | None, Option(metavar="FILE", help="Trips in the peak hour: a list, matrix or TNTP.")
    ] = None,
    settings: Annotated[
        Path | None, Option(metavar="YAML", help="The streets that may change, and weights.")
    ] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help=METHODS, show_default="enumeration if few, or tabu")
    ] = None,
    evaluations: Annotated[
        int | None, Option(metavar="N", help="How many layouts to try.", show_default="20000")
    ] = None,
    seed: Seed = None,
    alternatives: Annotated[
        Path | None, Option(metavar="FILE", help="Rank this table, instead of planning a network.")
    ] = None,
    options: Any,
    export: Export = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Choose street directions and lanes, and rank the alternatives."""
    from roadlens.workflows.plan_streets import run_plan_streets

    summary = run_plan_streets(
        network,
        out=out,
        demand=demand,
        alternatives=alternatives,
        settings=settings,
        options=options,
        exports=export or (),
        method=method and method.lower(),
        evaluations=evaluations,
        seed=seed,
    )
    ranked = "" if alternatives else f"\nFirst in the ranking: {summary['first_ranked']}."
    show_outcome(summary["verdict"] + ranked, out, summary["warnings"])
