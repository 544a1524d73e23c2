"""`roadlens screen`."""

from pathlib import Path
from typing import Annotated

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out
from roadlens.cli.threads import with_threads


@with_threads
def screen(
    file: Annotated[Path, typer.Argument(help="A table with a row for each site and period.")],
    *,
    count: Annotated[str, typer.Option(metavar="COL", help="The number of crashes.")],
    log: Annotated[
        list[str] | None,
        typer.Option(metavar="COL", help="Fit a coefficient to its logarithm, as for AADT."),
    ] = None,
    linear: Annotated[
        list[str] | None,
        typer.Option(metavar="COL", help="Fit a coefficient to it, or to each of its texts."),
    ] = None,
    exposure: Annotated[
        list[str] | None,
        typer.Option(metavar="COL", help="Crashes are proportional to it, as to length or years."),
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="COL", help="Pool the rows that share this name.")
    ] = None,
    export: Export = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Rank sites by their excess crashes."""
    from roadlens.workflows.screen import ScreenOptions, run_screen

    options = ScreenOptions(
        count=count, log=log or [], linear=linear or [], exposure=exposure or [], site=site
    )
    summary = run_screen(file, out=out, options=options, exports=export or ())
    headline = f"{summary['sites']:,} sites ranked on {summary['crashes']:,} crashes."
    show_outcome(headline, out, summary["warnings"])
