"""`roadlens plan los`."""

from pathlib import Path
from typing import Annotated

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out
from roadlens.cli.threads import with_threads


@with_threads
def los(
    file: Annotated[Path, typer.Argument(help="The roads and junctions, in YAML.")],
    export: Export = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Rate roads and junctions from A to F by the Highway Capacity Manual, 7th edition."""
    from roadlens.workflows.plan_los import run_los

    summary = run_los(file, out=out, exports=export or ())
    show_outcome(summary["headline"], out, summary["warnings"])
