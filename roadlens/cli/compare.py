"""`roadlens compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out, Scheduler, Seed
from roadlens.cli.threads import with_threads


@with_threads
def compare(
    base: Annotated[Path, typer.Argument(help="The scenario as things are.")],
    others: Annotated[list[Path], typer.Argument(help="A scenario for each remedy.")],
    *,
    precision: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Stop when the intervals reach no further than this."),
    ] = 0.1,
    min_replications: Annotated[
        int, typer.Option(min=2, max=10_000, metavar="N", help="The first batch of runs.")
    ] = 10,
    max_replications: Annotated[
        int, typer.Option(min=2, max=10_000, metavar="N", help="The cap on runs of each scenario.")
    ] = 100,
    seed: Seed = None,
    export: Export = None,
    out: Out = DEFAULT_OUT,
    scheduler: Scheduler = None,
) -> None:
    """Tell which remedy is safer, and what it costs in delay and CO2."""
    from roadlens.core.spreading import spreading_over
    from roadlens.simulation.micro.comparison_statistics import StoppingRule
    from roadlens.workflows.compare import run_compare

    rule = StoppingRule(
        precision=precision, min_replications=min_replications, max_replications=max_replications
    )
    with spreading_over(scheduler):
        summary = run_compare(base, others, out=out, seed=seed, rule=rule, exports=export or ())
    show_outcome(_headline(summary), out, summary["warnings"])


def _headline(summary: dict[str, Any]) -> str:
    why = "the cap" if summary["stopped_by"] == "cap" else "enough for the precision"
    lines = [f"{each['name']}: {each['verdict']}." for each in summary["remedies"]]
    return "\n".join([*lines, f"Runs of each: {summary['replications']:,}, which is {why}."])
