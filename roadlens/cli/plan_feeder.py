"""`roadlens plan feeder`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from roadlens.cli.display import show_outcome
from roadlens.cli.network_flags import with_network_flags
from roadlens.cli.options import DEFAULT_OUT, Export, Net, Out, Seed
from roadlens.cli.threads import with_threads


@with_network_flags
@with_threads
def feeder(
    network: Net,
    *,
    demand: Annotated[Path, Option(metavar="FILE", help="Passengers in the peak hour.")],
    settings: Annotated[Path, Option(metavar="YAML", help="Trunk lines, and what to design.")],
    seed: Seed = 0,
    options: Any,
    export: Export = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Design bus lines that feed rail or metro stations."""
    from roadlens.workflows.plan_feeder import run_plan_feeder

    summary = run_plan_feeder(
        network,
        demand=demand,
        settings=settings,
        out=out,
        seed=seed or 0,
        options=options,
        exports=export or (),
    )
    change = summary["cost_change_percent"]
    against = "the existing lines" if summary["baseline"] == "existing" else "no feeder buses"
    headline = f"Lines: {summary['lines']}. Buses: {summary['fleet']}."
    headline += "" if change is None else f" Cost against {against}: {change:+.1f} %."
    show_outcome(headline, out, summary["warnings"])
