"""`roadlens conflicts`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out
from roadlens.cli.threads import with_threads
from roadlens.cli.trajectory_flags import with_trajectory_flags
from roadlens.core.errors import InputError


@with_trajectory_flags
@with_threads
def conflicts(
    files: Annotated[list[Path], typer.Argument(help="Trajectory files, one recording each.")],
    *,
    ttc_s: Annotated[float, typer.Option(metavar="S", help="TTC threshold; 0 is off.")] = 1.5,
    pet_s: Annotated[
        float | None,
        typer.Option(metavar="S", help="PET threshold; 0 is off.", show_default="1.5; ssam: 5"),
    ] = None,
    preset: Annotated[
        str | None, typer.Option(metavar="NAME", help="ssam: its rules, types and columns.")
    ] = None,
    projection: Annotated[
        str, typer.Option(metavar="HOW", help="TTC along the recorded path, or straight.")
    ] = "path",
    drop_track_ends: Annotated[
        bool,
        typer.Option("--drop-track-ends", help="Leave out conflicts marked at_track_end."),
    ] = False,
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Also write each pair and instant with TTC up to 5 s.")
    ] = False,
    together: Annotated[
        bool, typer.Option("--together", help="The files show one place at one time.")
    ] = False,
    interval_s: Annotated[float, typer.Option(metavar="S", help="Length of a time slot.")] = 900,
    madr: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND=MEAN,SD,LOW,HIGH", help="Braking capacity in m/s², for CPI."),
    ] = None,
    export: Export = None,
    out: Out = DEFAULT_OUT,
    options: Any,
) -> None:
    """Find near misses in trajectory files."""
    from roadlens.safety.conflict_settings import SSAM_PET_S, ConflictSettings
    from roadlens.workflows.conflicts import run_conflicts

    preset = preset and preset.lower()
    settings = ConflictSettings(
        ttc_s=ttc_s,
        pet_s=pet_s if pet_s is not None else SSAM_PET_S if preset else ConflictSettings.pet_s,
        projection=projection,
        drop_track_ends=drop_track_ends,
        preset=preset,
        madr=dict(map(_kind_and_numbers, madr or ())),
    )
    summary = run_conflicts(
        files,
        out=out,
        settings=settings,
        options=options,
        pairs=pairs,
        together=together,
        interval_s=interval_s,
        exports=export or (),
    )
    headline = f"Conflicts: {summary['conflicts']:,}. Road users: {summary['tracks']:,}."
    show_outcome(headline, out, summary["warnings"])


def _kind_and_numbers(text: str) -> tuple[str, list[float]]:
    kind, _, numbers = text.partition("=")
    try:
        return kind.strip().lower(), [float(number) for number in numbers.split(",")]
    except ValueError:
        raise InputError(
            f"'{text}' cannot be read", place="--madr", remedy="write it as truck=5,1.4,2,8"
        ) from None
