"""`roadlens plan evacuation`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from roadlens.cli.display import show_outcome
from roadlens.cli.network_flags import with_network_flags
from roadlens.cli.options import DEFAULT_OUT, Export, Net, Out, Seed
from roadlens.cli.threads import with_threads


@with_network_flags
@with_threads
def evacuation(
    network: Net,
    *,
    settings: Annotated[Path, Option(metavar="YAML", help="The people, shelters and danger.")],
    free_only: Annotated[bool, Option("--free-only", help="Make no contraflow plan.")] = False,
    seconds: Annotated[
        float | None, Option(metavar="S", help="Search for at most this long.", show_default="120")
    ] = None,
    seed: Seed = None,
    options: Any,
    export: Export = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Time an evacuation, find its bottlenecks and plan contraflow."""
    from roadlens.workflows.plan_evacuation import run_plan_evacuation

    summary = run_plan_evacuation(
        network,
        settings,
        out=out,
        free_only=free_only,
        seconds=seconds,
        seed=seed,
        options=options,
        exports=export or (),
    )
    show_outcome(_headline(summary), out, summary["warnings"])


def _headline(summary: dict[str, Any]) -> str:
    lines = [f"{summary['people']:,.0f} people, {summary['vehicles']:,.0f} vehicles."]
    for name, totals in summary["strategies"].items():
        minutes = totals["clearance_min"]
        clear = f"clear after {minutes:,.0f} min" if minutes else "never clear"
        at_risk = f"{totals['people_at_risk']:,.0f} people at risk at the deadline"
        lines.append(f"{name.capitalize()}: {clear}; {at_risk}.")
    if plan := summary["plan"]:
        lines.append(f"Links reversed: {plan['reversals']:,}. Optimality gap: {plan['gap']:.2%}.")
    return "\n".join(lines)
