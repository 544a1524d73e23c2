"""`roadlens observe`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out
from roadlens.cli.threads import with_threads
from roadlens.cli.trajectory_flags import with_trajectory_flags


@with_trajectory_flags
@with_threads
def observe(
    file: Annotated[Path, typer.Argument(help="A trajectory file.")],
    *,
    shortest_pair_s: Annotated[
        float, typer.Option(metavar="S", min=1, help="Of following one leader.")
    ] = 10,
    export: Export = None,
    out: Out = DEFAULT_OUT,
    options: Any,
) -> None:
    """Extract following pairs, gaps, desired speeds, arrivals and turning shares."""
    from roadlens.workflows.observe import run_observe

    summary = run_observe(
        file, out=out, options=options, shortest_pair_s=shortest_pair_s, exports=export or ()
    )
    headline = (
        f"Pairs: {summary['pairs']:,}. Gaps: {summary['gaps']:,}. "
        f"Free drivers: {summary['free_drivers']:,}. Arrivals: {summary['arrivals']:,}."
    )
    show_outcome(headline, out, summary["warnings"])
