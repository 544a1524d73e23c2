"""Fit car-following models to the pairs in a table or in a recording of trajectories."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.model_files import load_models
from roadlens.ingest.pair_files import calibration_input, read_pairs
from roadlens.ingest.trajectory_files import TrajectoryOptions, read_trajectories
from roadlens.reports.pair_fits import pair_fits_page
from roadlens.safety.following_pairs import following_pairs
from roadlens.simulation.calibration.league import league_table
from roadlens.simulation.calibration.pair_fits import PairFits, fit_pairs, fitting_of
from roadlens.simulation.calibration.pair_precision import PAIRS_FOR_INTERVAL
from roadlens.simulation.micro import laws
from roadlens.workflows.results import result_folder

POOR_GAP_ERROR = 0.3


def run_calibrate_pairs(
    file: Path,
    *,
    out: Path,
    model: str | None = None,
    model_file: Path | None = None,
    reaction_s: float | None = None,
    seed: int = 0,
    options: TrajectoryOptions | None = None,
    exports: Iterable[str] = (),
) -> dict[str, Any]:
    """`model` is a name, several with commas, or `all`. Of several, the best one is fitted."""
    options = options or TrajectoryOptions()
    models = _models(model, load_models(model_file) if model_file else [])
    settings = {"models": models, "reaction_s": reaction_s, "seed": seed, "options": options}
    inputs = [file, model_file] if model_file else [file]
    with result_folder(
        out, command="calibrate", inputs=inputs, settings=settings, exports=exports
    ) as result:
        series, who, warnings = _pairs_in(file, options)
        league, best = None, models[0]
        with result.computing(), naming_file(file):
            if len(models) > 1:
                followers = None if who is None else list(who["follower"])
                league = league_table(
                    series, models, seed=seed, reaction_s=reaction_s, followers=followers
                )
                best = league["model"].iloc[0]
            fitted = fit_pairs(fitting_of(series, best, seed=seed, reaction_s=reaction_s))
        warnings += _doubts(fitted)
        result.write_table("fits", fitted.fits if who is None else fitted.fits.merge(who))
        result.write_table("population", fitted.population)
        if who is not None:
            result.write_table("pairs", series)
        if league is not None:
            result.write_table("league", league)
        result.summary |= _summary(fitted) | {"warnings": warnings}
        result.write_report(pair_fits_page(file.name, fitted, league, warnings))
    return result.summary


def _models(asked: str | None, own: list[str]) -> list[str]:
    if asked is None:
        return own or ["idm"]
    if asked.strip().lower() == "all":
        return laws.model_names()
    return list(dict.fromkeys(laws.model(name).name for name in asked.split(",")))


def _pairs_in(
    file: Path, options: TrajectoryOptions
) -> tuple[pd.DataFrame, pd.DataFrame | None, list[str]]:
    """The series; who follows whom, where the file says; and warnings."""
    if calibration_input(file, options) == "pairs":
        table = read_pairs(file, options)
        return table.series, None, table.warnings
    tracks = read_trajectories(file, options)
    found = following_pairs(tracks)
    moving = found.series.groupby("pair")["follower_speed_mps"].transform("max") > 0.5
    if not moving.any():
        raise InputError(
            "No vehicle moves behind another for 10 s or more",
            file=file,
            remedy="give a recording of denser traffic or a longer stretch of road",
        )
    series = found.series[moving]
    return series, found.pairs[found.pairs["pair"].isin(series["pair"])], list(tracks.warnings)


def _summary(fitted: PairFits) -> dict[str, Any]:
    fits, population = fitted.fits, fitted.population.set_index("parameter")
    return {
        "model": fitted.fitting.model,
        "reaction_s": fitted.fitting.reaction_s,
        "pairs": len(fits),
        "median_gap_error": fits["gap_error"].median(),
        "population_gap_error": fits["population_gap_error"].median(),
        "default_gap_error": fits["default_gap_error"].median(),
        "population": population["value"].to_dict(),
        "undetermined": list(population.index[population["undetermined"]]),
        "at_bound": list(population.index[population["at_bound"]]),
    }


def _doubts(fitted: PairFits) -> list[str]:
    summary, fits, doubts = _summary(fitted), fitted.fits, []
    if names := ", ".join(summary["undetermined"]):
        doubts.append(f"The data do not determine the population's {names}.")
    if names := ", ".join(summary["at_bound"]):
        doubts.append(f"The population's fit is at a bound for {names}.")
    if len(fits) < PAIRS_FOR_INTERVAL:
        doubts.append(f"Fewer than {PAIRS_FOR_INTERVAL} pairs say little about other drivers.")
    if poor := int((fits["gap_error"] > POOR_GAP_ERROR).sum()):
        doubts.append(f"Pairs whose own fit has a gap error above {POOR_GAP_ERROR}: {poor:,}.")
    if crashes := int(fits["collides"].sum()):
        doubts.append(f"Pairs whose fitted follower runs into its leader: {crashes:,}.")
    if breaks := int((fitted.fitting.episodes.rows["step"] == 0).sum()) - len(fits):
        doubts.append(f"Breaks of over 2 s, after which a replay starts afresh: {breaks:,}.")
    return doubts
