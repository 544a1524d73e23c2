"""`roadlens simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out, Scheduler, Seed
from roadlens.cli.threads import with_threads


@with_threads
def simulate(
    scenario: Annotated[Path, typer.Argument(help="A scenario in YAML, or a .sumocfg.")],
    *,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="One car-following model for all vehicles.")
    ] = None,
    seed: Seed = None,
    no_conflicts: Annotated[
        bool, typer.Option("--no-conflicts", help="Skip the search for conflicts: far faster.")
    ] = False,
    replications: Annotated[
        int | None,
        typer.Option(min=1, max=10_000, metavar="N", help="Runs, with successive seeds."),
    ] = None,
    trajectories: Annotated[
        bool, typer.Option("--trajectories", help="Also write the first run's trajectories.")
    ] = False,
    export: Export = None,
    out: Out = DEFAULT_OUT,
    scheduler: Scheduler = None,
) -> None:
    """Simulate traffic vehicle by vehicle, and find its conflicts."""
    from roadlens.core.spreading import spreading_over
    from roadlens.workflows.simulate import run_simulate

    with spreading_over(scheduler):
        summary = run_simulate(
            scenario,
            out=out,
            model=model,
            seed=seed,
            conflicts=not no_conflicts,
            replications=replications,
            trajectories=trajectories,
            exports=export or (),
        )
    show_outcome(_headline(summary), out, summary["warnings"])


def _headline(summary: dict[str, Any]) -> str:
    parts = [f"Arrived: {summary['arrived']:,} of {summary['trips']:,}"]
    if summary["replications"] > 1:
        parts[0] += f" in {summary['replications']:,} runs"
    if summary["arrived"]:
        parts.append(f"Mean trip: {summary['mean_trip_seconds']:.1f} s")
    if summary["conflicts"] is not None:
        parts.append(f"Conflicts: {summary['conflicts']:,}")
    parts.append(f"Collisions: {summary['collisions']:,}")
    if summary["gridlocked_links"]:
        parts.append(f"Gridlocked links: {summary['gridlocked_links']:,}")
    return ". ".join(parts) + "."
