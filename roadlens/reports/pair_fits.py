"""The report of a car-following model fitted to leader-follower pairs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from roadlens.reports.page import (
    Block,
    KeyFigures,
    Page,
    Paragraph,
    Section,
    Table,
    Warnings,
    counted,
)
from roadlens.reports.pair_charts import league_chart, parameter_chart, replay_chart
from roadlens.simulation.calibration.pair_fits import PairFits
from roadlens.simulation.calibration.pair_precision import PAIRS_FOR_INTERVAL


def pair_fits_page(
    name: str, fitted: PairFits, league: pd.DataFrame | None, warnings: Sequence[str]
) -> Page:
    fits, model = fitted.fits, fitted.fitting.model
    figures = {
        "Model" if league is None else "Best model": model.replace("_", " "),
        "Pairs": len(fits),
        "Gap error, own fit": f"{fits['gap_error'].median():.1%}",
        "With one set for all": f"{fits['population_gap_error'].median():.1%}",
        "With the defaults": f"{fits['default_gap_error'].median():.1%}",
    }
    method = Paragraph(
        "Each follower is replayed behind its recorded leader by the simulator's own law, with a "
        f"reaction time of {fitted.fitting.reaction_s:g} s. The gap error is the root mean square "
        "error of the gap over the root mean square gap; the figures are medians over the pairs.",
        quiet=True,
    )
    sections = [
        Section("Summary", [KeyFigures(figures), method, Warnings(warnings)]),
        *([] if league is None else [Section("League table", _league(league))]),
        Section(f"Parameters of {model}", [*_population(fitted), parameter_chart(fitted)]),
        Section("Replays", [replay_chart(fitted)]),
        Section("Pairs", [_pairs(fitted)]),
    ]
    return Page("Car-following calibration", sections, f"{name}, {counted(len(fits), 'pair')}")


def _league(league: pd.DataFrame) -> list[Block]:
    errors = {
        "held_out_error": "Held out, mean",
        "held_out_median": "Held out, median",
        "own_fit_median": "Each pair fitted",
        "default_median": "Defaults",
    }
    heads = {"rank": "Rank", "model": "Model", "parameters": "Parameters", **errors}
    heads["held_out_collisions"] = "Collisions"
    frame = league[list(heads)].rename(columns=heads)
    verdicts = np.where(league["behind_best_low"] > 0, "worse", "no detectable difference")
    frame["Against the best"] = ["", *verdicts[1:]]
    caption = (
        "Gap errors. For a held-out error, one set of values is fitted to some followers and "
        "replayed on the others. Worse means that the difference's 95 % interval is above 0."
    )
    return [league_chart(league), Table(frame, caption, dict.fromkeys(errors.values(), ".1%"))]


def _population(fitted: PairFits) -> list[Block]:
    table, count = fitted.population, len(fitted.fits)
    verdicts = np.select(
        [table["at_bound"], table["undetermined"]], ["no: at a bound", "no"], "yes"
    )
    frame = pd.DataFrame(
        {
            "Parameter": table["parameter"],
            "Unit": table["unit"],
            "All pairs": table["value"],
            "From": table["low"],
            "To": table["high"],
            "Determined": verdicts,
            "Default": table["default"],
            "Median pair": table["pairs_p50"],
            "Pairs that determine it": table["pairs_determined"],
        }
    )
    span = (
        "an approximate 95 % interval"
        if count >= PAIRS_FOR_INTERVAL
        else "the values that fit within 5 % of the least error"
    )
    caption = (
        f"One set for all pairs, with {span}. A parameter is not determined if it can move by "
        "half its value. Parameters make up for one another, so use a set whole."
    )
    return [Table(frame, caption)]


def _pairs(fitted: PairFits) -> Table:
    heads = {"pair": "Pair", "gap_error": "Gap error"}
    heads |= {name: name for name in fitted.fitting.space.parameters}
    heads |= {"undetermined": "Not determined", "at_bound": "At a bound"}
    frame = fitted.fits.astype({"pair": str}).sort_values("gap_error", ascending=False)
    frame = frame[list(heads)].rename(columns=heads)
    return Table(frame, "The worst fits first; fits.csv has all.", {"Gap error": ".1%"}, 20)
