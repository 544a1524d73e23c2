"""`roadlens calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out, Scheduler, Seed
from roadlens.cli.threads import with_threads
from roadlens.cli.trajectory_flags import with_trajectory_flags
from roadlens.core.errors import InputError


@with_trajectory_flags
@with_threads
def calibrate(
    file: Annotated[
        Path, typer.Argument(help="A table of pairs, a trajectory file, or a calibration in YAML.")
    ],
    *,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The car-following model. Several with commas, or `all`, give a league table.",
            show_default="idm",
        ),
    ] = None,
    model_file: Annotated[
        Path | None, typer.Option(metavar="FILE.py", help="Run this file for your own models.")
    ] = None,
    reaction_s: Annotated[
        float | None,
        typer.Option(min=0, max=5, metavar="S", help="Reaction time.", show_default="the model's"),
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="Replaces a calibration's search method.")
    ] = None,
    seed: Seed = None,
    export: Export = None,
    out: Out = DEFAULT_OUT,
    scheduler: Scheduler = None,
    options: Any,
) -> None:
    """Fit car-following models to observed pairs, or a scenario to field data."""
    from roadlens.core.spreading import spreading_over
    from roadlens.ingest.pair_files import calibration_input

    if calibration_input(file, options) == "settings":
        from roadlens.ingest.model_files import load_models
        from roadlens.workflows.calibrate_scenario import run_calibrate_scenario

        reading = options.model_dump(exclude_defaults=True)
        _refuse({"model": model, "reaction_s": reaction_s} | reading, "a calibration in YAML")
        if model_file:
            load_models(model_file)
        with spreading_over(scheduler):
            summary = run_calibrate_scenario(
                file, out=out, seed=seed, method=method, exports=export or ()
            )
        show_outcome(summary["headline"], out, summary["warnings"])
        return
    from roadlens.workflows.calibrate_pairs import run_calibrate_pairs

    _refuse({"method": method}, "pairs")
    summary = run_calibrate_pairs(
        file,
        out=out,
        model=model,
        model_file=model_file,
        reaction_s=reaction_s,
        seed=seed or 0,
        options=options,
        exports=export or (),
    )
    headline = (
        f"Model: {summary['model']}. Pairs: {summary['pairs']:,}. Median gap error: "
        f"{summary['median_gap_error']:.3f}, or {summary['population_gap_error']:.3f} with one "
        "set of values for all."
    )
    show_outcome(headline, out, summary["warnings"])


def _refuse(flags: dict[str, Any], what: str) -> None:
    for name, value in flags.items():
        if value is not None:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"it does not apply to {what}", place=flag, remedy="leave it out")
