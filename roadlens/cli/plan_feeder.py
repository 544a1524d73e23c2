"""`roadlens plan feeder`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from roadlens.cli.display import show_outcome
from roadlens.cli.network_flags import with_network_flags
from roadlens.cli.options import DEFAULT_OUT, Export, Out, Threads


@with_network_flags
def feeder(
    network: Annotated[Path, Argument(help="GMNS, TNTP, OpenStreetMap or SUMO.")],
    *,
    demand: Annotated[Path, Option(metavar="FILE", help="Passengers in the peak hour.")],
    settings: Annotated[Path, Option(metavar="YAML", help="Trunk lines, and what to design.")],
    seed: Annotated[int, Option(metavar="N", min=0, help="For the search.")] = 0,
    options: Any,
    export: Export = None,
    out: Out = DEFAULT_OUT,
    threads: Threads = None,
) -> None:
    """Design bus lines that feed rail or metro stations."""
    from roadlens.core.compiled import limited_threads
    from roadlens.workflows.plan_feeder import run_plan_feeder

    with limited_threads(threads):
        summary = run_plan_feeder(
            network,
            demand=demand,
            settings=settings,
            out=out,
            seed=seed,
            options=options,
            exports=export or (),
        )
    change = summary["cost_change_percent"]
    against = "the existing lines" if summary["baseline"] == "existing" else "no feeder buses"
    headline = f"Lines: {summary['lines']}. Buses: {summary['fleet']}."
    headline += "" if change is None else f" Cost against {against}: {change:+.1f} %."
    show_outcome(headline, out, summary["warnings"])
