"""`roadlens observe`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out, Threads
from roadlens.cli.trajectory_flags import with_trajectory_flags


@with_trajectory_flags
def observe(
    file: Annotated[Path, typer.Argument(help="A trajectory file.")],
    *,
    shortest_pair: Annotated[
        float, typer.Option(metavar="SECONDS", min=1, help="Of following one leader.")
    ] = 10,
    export: Export = None,
    out: Out = DEFAULT_OUT,
    threads: Threads = None,
    options: Any,
) -> None:
    """Extract following pairs, gaps, desired speeds, arrivals and turning shares."""
    from roadlens.core.compiled import limited_threads
    from roadlens.workflows.observe import run_observe

    with limited_threads(threads):
        summary = run_observe(
            file, out=out, options=options, shortest_pair_s=shortest_pair, exports=export or ()
        )
    headline = (
        f"Pairs: {summary['pairs']:,}. Gaps: {summary['gaps']:,}. "
        f"Free drivers: {summary['free_drivers']:,}. Arrivals: {summary['arrivals']:,}."
    )
    show_outcome(headline, out, summary["warnings"])
