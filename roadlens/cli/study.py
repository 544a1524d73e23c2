"""`roadlens study`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out, Scheduler
from roadlens.cli.threads import with_threads


def remedy_lines(summary: dict[str, Any]) -> str:
    return "".join(
        f"\n{trial['site']}, simulated with {remedy['name']}: {remedy['verdict']}."
        for trial in summary.get("remedies", ())
        for remedy in trial["remedies"]
    )


@with_threads
def study(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY.yaml", help="Names the sites and their recordings.")
    ],
    out: Out = DEFAULT_OUT,
    scheduler: Scheduler = None,
    export: Export = None,
) -> None:
    """Rank sites from their video, phone and trajectory files."""
    from roadlens.core.spreading import spreading_over
    from roadlens.workflows.study import run_study

    with spreading_over(scheduler):
        summary = run_study(study, out=out, exports=export or ())
    ranked, sites = summary["ranked_sites"], summary["sites"]
    headline = f"Sites ranked: {ranked:,} of {sites:,}."
    if ranked < sites:
        headline += f" Too little data to rank: {sites - ranked:,}."
    if summary["conflicts"] is not None:
        headline += f" Conflicts: {summary['conflicts']:,}."
    show_outcome(headline + remedy_lines(summary), out, summary["warnings"])
