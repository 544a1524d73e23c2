"""`roadlens plan evacuation`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from roadlens.cli.display import show_outcome
from roadlens.cli.network_flags import with_network_flags
from roadlens.cli.options import DEFAULT_OUT, Export, Out, Threads


@with_network_flags
def evacuation(
    network: Annotated[Path, typer.Argument(help="GMNS, TNTP, OpenStreetMap or SUMO.")],
    *,
    settings: Annotated[Path, Option(metavar="YAML", help="The people, shelters and danger.")],
    free_only: Annotated[bool, Option("--free-only", help="Make no contraflow plan.")] = False,
    options: Any,
    export: Export = None,
    out: Out = DEFAULT_OUT,
    threads: Threads = None,
) -> None:
    """Time an evacuation, find its bottlenecks and plan contraflow."""
    from roadlens.core.compiled import limited_threads
    from roadlens.workflows.plan_evacuation import run_plan_evacuation

    with limited_threads(threads):
        summary = run_plan_evacuation(
            network, settings, out=out, free_only=free_only, options=options, exports=export or ()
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
