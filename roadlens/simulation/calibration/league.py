"""Rank car-following models by their gap error on pairs that they were not fitted to."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from roadlens.core.compiled import map_in_threads
from roadlens.core.errors import InputError
from roadlens.core.progress import progress
from roadlens.simulation.calibration.pair_fits import Fitting, fitting_of
from roadlens.simulation.micro import laws

# With many drivers, half of them are enough to fit to.
MANY_DRIVERS, FOLDS_OF_MANY, FOLDS_OF_FEW = 40, 2, 4
RESAMPLES = 2000
# Fitting pairs singly takes no part in the ranking, so a sample of them will do.
MOST_OWN_FITS = 30


def league_table(
    series: pd.DataFrame,
    models: Sequence[str],
    *,
    seed: int = 0,
    reaction_s: float | None = None,
    followers: Sequence[object] | None = None,
) -> pd.DataFrame:
    """Best first, by cross-validation. `followers` names each pair's, if some have several."""
    drivers = pd.factorize(pd.Series(series["pair"].unique() if followers is None else followers))
    count = len(drivers[1])
    if count < 2:
        raise InputError(
            "Comparing models on held-out pairs needs at least two followers",
            remedy="give more pairs, or name one model with --model",
        )
    random = np.random.default_rng(seed)
    fold_count = FOLDS_OF_MANY if count >= MANY_DRIVERS else FOLDS_OF_FEW
    folds = (random.permutation(count) % fold_count)[drivers[0]]
    rows, errors = [], []
    # A delayed model starts on the record, which is a help that all must then have.
    lead_in_s = max(laws.model(name).reaction_s for name in models) if reaction_s is None else 0.0
    with progress("Comparing models", len(models)) as advance:
        for name in models:
            fitting = fitting_of(
                series, name, seed=seed, reaction_s=reaction_s, lead_in_s=lead_in_s
            )
            row, held_out = _entry(fitting, folds)
            rows.append(row)
            errors.append(held_out)
            advance(1)
    table = pd.DataFrame(rows)
    # The models meet the same resampled drivers, so what drivers share cancels.
    behind = np.array(errors) - errors[int(table["held_out_error"].argmin())]
    totals = np.array([np.bincount(drivers[0], each) for each in behind])
    weights = random.multinomial(count, np.full(count, 1 / count), RESAMPLES).T
    means = totals @ weights / (np.bincount(drivers[0]) @ weights)
    table["behind_best_low"], table["behind_best_high"] = np.quantile(means, [0.025, 0.975], axis=1)
    table = table.sort_values("held_out_error", kind="stable", ignore_index=True)
    table.insert(0, "rank", np.arange(len(table)) + 1)
    return table


def _entry(fitting: Fitting, folds: np.ndarray) -> tuple[dict[str, object], np.ndarray]:
    space, episodes, numbers = fitting.space, fitting.episodes, np.unique(folds)
    errors, collides = np.zeros(len(folds)), np.zeros(len(folds), bool)
    points = map_in_threads(fitting.population_point, [np.flatnonzero(folds != n) for n in numbers])
    for number, point in zip(numbers, points, strict=True):
        held = np.flatnonzero(folds == number)
        errors[held], collides[held] = fitting.outcomes(episodes.only(held), point)
    sample = np.random.default_rng(fitting.seed).permutation(len(folds))[:MOST_OWN_FITS]
    own = list(map_in_threads(partial(_own_error, fitting), sample.tolist()))
    row = {
        "model": fitting.model,
        "parameters": len(space.parameters),
        "held_out_error": errors.mean(),
        "held_out_median": np.median(errors),
        "held_out_collisions": int(collides.sum()),
        "own_fit_median": np.median(own),
        "default_median": np.median(fitting.outcomes(episodes, space.usual)[0]),
    }
    return row, errors


def _own_error(fitting: Fitting, pair: int) -> float:
    return float(fitting.outcomes(fitting.episodes.only([pair]), fitting.pair_point(pair))[0][0])
