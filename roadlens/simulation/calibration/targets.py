"""What a scenario is fitted to, and how far a simulation is from it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from roadlens.core.goodness_of_fit import GOOD_GEH, geh
from roadlens.core.trajectories import Trajectories
from roadlens.simulation.micro.preparation import Prepared
from roadlens.simulation.micro.results.run import Run

Period = tuple[float, float]  # seconds on the scenario's clock
# By measure. A value for each place is indexed by the place's name; a sample's index means nothing.
Readings = dict[str, pd.Series]


class Measure(NamedTuple):
    label: str
    unit: str
    is_sample: bool = False


MEASURES = {
    "counts": Measure("Counts", "veh/h"),
    "speeds": Measure("Speeds", "m/s"),
    "travel_times": Measure("Travel times", "s"),
    "queues": Measure("Longest queues", "m"),
    "conflicts": Measure("Encounters", "in the period"),
    "ttc": Measure("TTC", "s", True),
    "drac": Measure("DRAC", "m/s²", True),
    "headways": Measure("Headways", "s", True),
    "top_speeds": Measure("Top speeds", "m/s", True),
}
TURN = " > "  # between two links, in the name of a place that is a turn
LEAST_SAMPLE = 5
# What counts as a misfit of 1: a share of the observed mean, or of a sample's deviation.
RELATIVE_ERROR, QUEUE_ERROR, SAMPLE_ERROR = 0.15, 0.5, 0.5
SHORT_QUEUE_M = 15.0
NO_SAMPLE = 4.0
QUANTILES = 50


class Target(Protocol):
    """Observations of one source in one period."""

    name: str
    period: Period
    observed: Readings
    needs_tracks: bool

    def measure(self, prepared: Prepared, run: Run | None, tracks: Trajectories | None) -> Readings:
        """The same measures of a simulation: of its tracks if it needs them, else of the run."""


def period_covered(targets: Sequence[Target]) -> Period:
    return min(t.period[0] for t in targets), max(t.period[1] for t in targets)


def usable(readings: Readings, wanted: Sequence[str]) -> Readings:
    """Without the measures that were not asked for, or that have too few observations."""
    return {
        name: values
        for name, values in readings.items()
        if (not wanted or name in wanted)
        and len(values) >= (LEAST_SAMPLE if MEASURES[name].is_sample else 1)
    }


def pooled(name: str, observed: pd.Series, runs: Sequence[Readings]) -> pd.Series:
    """The runs' samples as one; or their mean at each observed place, 0 if nobody got through."""
    if MEASURES[name].is_sample:
        return pd.Series(np.concatenate([run[name].to_numpy(float) for run in runs]))
    values = np.array([run[name].reindex(observed.index).to_numpy(float) for run in runs])
    return pd.Series(np.nansum(values, 0) / (~np.isnan(values)).sum(0).clip(1), observed.index)


def misfit(name: str, observed: pd.Series, simulated: pd.Series) -> float:
    """Without a unit: 0 is a perfect match, and 1 is about the most that is usually accepted."""
    return size_of(name, residuals(name, observed, simulated))


def size_of(name: str, errors: np.ndarray) -> float:
    """The mean difference between quantiles is the Wasserstein distance."""
    return float(np.abs(errors).mean() if MEASURES[name].is_sample else np.sqrt(np.mean(errors**2)))


def residuals(name: str, observed: pd.Series, simulated: pd.Series) -> np.ndarray:
    """Simulated less observed, in the misfit's unit: at each place, or at a sample's quantiles."""
    seen, made = observed.to_numpy(float), simulated.to_numpy(float)
    if MEASURES[name].is_sample:
        if not len(made):
            return np.full(QUANTILES, NO_SAMPLE)
        scale = max(seen.std(), 0.1 * abs(seen.mean()), 1e-3) * SAMPLE_ERROR
        errors = (_quantiles(made) - _quantiles(seen)) / scale
        return errors.clip(-2 * NO_SAMPLE, 2 * NO_SAMPLE)
    if name == "counts":
        return np.sign(made - seen) * geh(made, seen) / GOOD_GEH
    if name == "conflicts":
        # The root of a Poisson count has a deviation of a half, so 1 is two deviations.
        return np.sqrt(made) - np.sqrt(seen)
    if name == "travel_times":
        # Relative, or one long wait on a minor road would outweigh all other places.
        return (made - seen) / (RELATIVE_ERROR * np.maximum((made + seen) / 2, 1e-3))
    if name == "queues":
        return (made - seen) / (QUEUE_ERROR * max(seen.mean(), SHORT_QUEUE_M))
    return (made - seen) / (RELATIVE_ERROR * max(seen.mean(), 1e-3))


def _quantiles(sample: np.ndarray) -> np.ndarray:
    return np.sort(sample)[((np.arange(QUANTILES) + 0.5) / QUANTILES * len(sample)).astype(int)]
