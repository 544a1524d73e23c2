"""`roadlens assign`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from roadlens.cli.display import show_outcome
from roadlens.cli.network_flags import with_network_flags
from roadlens.cli.options import DEFAULT_OUT, Export, Net, Out, Seed
from roadlens.cli.threads import with_threads

METHODS = "equilibrium, all-or-nothing, frank-wolfe, system-optimum, logit, c-logit or probit."
GAP = "Stop at this relative gap or residual."
GAPS = "1e-6; 1e-4 for frank-wolfe and the logits; 0.01 for probit"
ELASTIC = "Drive only the share 1 / (1 + exp(A × cost + B)) of the trips."


@with_network_flags
@with_threads
def assign(
    network: Net,
    *,
    demand: Annotated[
        Path | None, Option(metavar="FILE", help="Trips an hour: a list, a matrix or TNTP.")
    ] = None,
    classes: Annotated[
        Path | None, Option(metavar="FILE", help="User classes in YAML, instead of --demand.")
    ] = None,
    method: Annotated[str, Option(metavar="NAME", help=METHODS)] = "equilibrium",
    cost: Annotated[str, Option(metavar="NAME", help="bpr, davidson or signal.")] = "bpr",
    gap: Annotated[float | None, Option(metavar="G", help=GAP, show_default=GAPS)] = None,
    iterations: Annotated[int | None, Option(metavar="N", help="Stop after this many.")] = None,
    distance_weight: Annotated[
        float, Option(metavar="W", help="Minutes a kilometre; for TNTP, in the file's units.")
    ] = 0.0,
    toll_weight: Annotated[float, Option(metavar="W", help="Minutes a unit of toll.")] = 0.0,
    theta: Annotated[float, Option(metavar="COST", help="The logits' scale.")] = 1.0,
    commonality: Annotated[float, Option(metavar="W", help="C-logit's overlap penalty.")] = 1.0,
    routes: Annotated[int, Option(metavar="N", help="C-logit's routes for each pair.")] = 5,
    variance: Annotated[
        float, Option(metavar="V", help="Probit's, for each unit of free-flow cost.")
    ] = 0.1,
    seed: Seed = 0,
    elasticity: Annotated[float, Option(metavar="A", help=ELASTIC)] = 0.0,
    elastic_bias: Annotated[float, Option(metavar="B", help="See --elasticity.")] = 0.0,
    select_link: Annotated[
        list[str] | None, Option(metavar="ID", help="Trace this link's traffic. May be repeated.")
    ] = None,
    warm_start: Annotated[
        Path | None, Option(metavar="DIR", help="Start from the routes of an earlier result.")
    ] = None,
    options: Any,
    export: Export = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Assign trips to a road network."""
    from roadlens.workflows.assign import run_assign, settings_from_flags

    settings = settings_from_flags(
        method=method.lower(),
        cost=cost.lower(),
        gap=gap,
        iterations=iterations,
        distance_weight=distance_weight,
        toll_weight=toll_weight,
        theta=theta,
        commonality=commonality,
        routes=routes,
        variance=variance,
        seed=seed,
        elasticity=elasticity,
        elastic_bias=elastic_bias,
        select_links=select_link,
    )
    summary = run_assign(
        network,
        out=out,
        settings=settings,
        demand=demand,
        classes=classes,
        warm_start=warm_start,
        options=options,
        exports=export or (),
    )
    show_outcome(_headline(summary), out, summary["warnings"])


def _headline(summary: dict[str, Any]) -> str:
    text = (
        f"{summary['assigned_trips']:,.0f} trips assigned. "
        f"{'Converged' if summary['converged'] else 'NOT converged'}:"
        f" {summary['measure'].replace('_', ' ')} {summary['residual']:.2g}"
        f" at iteration {summary['iterations']:,} (target {summary['target']:g})."
    )
    for key, fate in (
        ("intrazonal_trips", "stay within their zone and use no link"),
        ("trips_not_driven", "are not driven at these costs"),
        ("unrouted_trips", "have no route; see unrouted.csv"),
    ):
        text += f"\n{summary[key]:,.6g} trips {fate}." if summary[key] else ""
    return text
