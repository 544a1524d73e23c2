"""Intervals for paired differences, when to stop running, and the verdict.

The number of runs depends on the intervals' width alone, never on whether they exclude 0, so
looking after each batch gives chance no extra tries. The rows share one 5 % (Bonferroni).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit
from scipy.stats import fisher_exact

from roadlens.core.errors import InputError
from roadlens.simulation.micro.comparison_runs import MEASURES, Measured

FALSE_ALARMS = 0.05
WATCHED = ["conflicts", "delay_s", "co2_kg"]
# Half-widths that are narrow enough however small the measure is.
NEGLIGIBLE = pd.Series({"conflicts": 0.0, "delay_s": 0.5, "co2_kg": 0.0})
NOTABLE_SHORTFALL = 0.02
NO_DIFFERENCE, HIGHER, LOWER = "no detectable difference", "higher", "lower"
SAFER, LESS_SAFE, MIXED = "safer", "less safe", "mixed"
SAME_SAFETY = "no detectable difference in safety"
SOME_FEWER, SOME_MORE = "fewer conflicts of some sorts", "more conflicts of some sorts"
BLOCKED = "carries less traffic"


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """Batches run until the half-widths of WATCHED are within `precision` of the larger mean."""

    precision: float = 0.1
    min_replications: int = 10
    max_replications: int = 100
    batch: int = 10

    def __post_init__(self) -> None:
        if not 0 < self.precision <= 1:
            remedy = "give a share above 0 and up to 1, such as 0.1 for 10 %"
            raise InputError(f"the precision is {self.precision:g}", remedy=remedy)
        if min(self.min_replications, self.max_replications) < 2 or self.batch < 1:
            raise InputError("an interval needs two runs or more", remedy="allow more runs")

    def is_met(self, differences: pd.DataFrame) -> bool:
        rows = differences.loc[WATCHED]
        allowed = np.maximum(self.precision * rows[["base", "remedy"]].max(axis=1), NEGLIGIBLE)
        return bool(((rows["high"] - rows["low"]) / 2 <= allowed).all())


def run_until_narrow(
    run_batch: Callable[[range], Sequence[Sequence[Measured]]], rule: StoppingRule
) -> list[list[Measured]]:
    """`run_batch` gives the runs of these numbers for each variant, the base first."""
    runs = [
        list(each) for each in run_batch(range(min(rule.min_replications, rule.max_replications)))
    ]
    while (done := len(runs[0])) < rule.max_replications:
        if all(rule.is_met(differences_between(runs[0], other)) for other in runs[1:]):
            break
        batch = run_batch(range(done, min(done + rule.batch, rule.max_replications)))
        runs = [[*old, *new] for old, new in zip(runs, batch, strict=True)]
    return runs


def values_of(runs: Sequence[Measured]) -> pd.DataFrame:
    return pd.DataFrame([run.values for run in runs])


def differences_between(base: Sequence[Measured], remedy: Sequence[Measured]) -> pd.DataFrame:
    names = list(MEASURES)
    return paired_differences(values_of(base)[names], values_of(remedy)[names])


def paired_differences(base: pd.DataFrame, remedy: pd.DataFrame) -> pd.DataFrame:
    """From a row for each run, a row for each column. Student's intervals hold all at once."""
    one, other = base.to_numpy(float), remedy.to_numpy(float)
    known = np.isfinite(other - one)  # a mean over no vehicles is not
    runs, tail = known.sum(axis=0), FALSE_ALARMS / 2 / max(one.shape[1], 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        before, after = (each.sum(axis=0, where=known) / runs for each in (one, other))
        mean = after - before
        variance = ((other - one - mean) ** 2).sum(axis=0, where=known) / (runs - 1)
        half = stdtrit(runs - 1, 1 - tail) * np.sqrt(variance / runs)
    low, high, rounding = mean - half, mean + half, 1e-9 * np.abs(before)
    percent = 100 / np.where(before > 0, before, np.nan)
    columns = {
        "base": before,
        "remedy": after,
        "difference": mean,
        "low": low,
        "high": high,
        "percent": mean * percent,
        "verdict": np.select([low > rounding, high < -rounding], [HIGHER, LOWER], NO_DIFFERENCE),
        "runs": runs,
    }
    return pd.DataFrame(columns, base.columns)


def verdict_of(differences: pd.DataFrame, base: pd.Series, remedy: pd.Series) -> str:
    """`base` and `remedy` are the means of their runs' values."""
    found = differences["verdict"]
    if (found == NO_DIFFERENCE).all():
        return NO_DIFFERENCE
    deciding = set(found[["conflicts", "conflicts_serious", "collisions"]]) - {NO_DIFFERENCE}
    if deciding == {HIGHER}:
        return LESS_SAFE
    if carries_less(differences, base, remedy) or _sticks_more(differences, base, remedy):
        return BLOCKED
    if deciding == {LOWER} and found["conflicts_per_1000_vehicles"] != HIGHER:
        return SAFER
    sorts = set(found[found.index.str.startswith("conflicts")]) - {NO_DIFFERENCE}
    if deciding or len(sorts) > 1:
        return MIXED
    return {LOWER: SOME_FEWER, HIGHER: SOME_MORE}[sorts.pop()] if sorts else SAME_SAFETY


def _sticks_more(differences: pd.DataFrame, base: pd.Series, remedy: pd.Series) -> bool:
    """More runs gridlock than chance explains, by Fisher's exact test."""
    runs = differences["runs"].max()
    stuck = [round(each["gridlocked"] * runs) for each in (remedy, base)]
    chance = fisher_exact([stuck, [runs - count for count in stuck]], "greater").pvalue
    return bool(chance <= FALSE_ALARMS + 1e-9)


def carries_less(differences: pd.DataFrame, base: pd.Series, remedy: pd.Series) -> bool:
    """Notably fewer got through, and not just because a lower limit keeps them on the road."""
    through = differences.loc["vehicles_through"]
    if through["verdict"] != LOWER or through["percent"] > -100 * NOTABLE_SHORTFALL:
        return False
    return bool(
        differences.loc["delay_s", "verdict"] == HIGHER
        or remedy["trips_due"] < (1 - NOTABLE_SHORTFALL / 2) * base["trips_due"]
        or remedy["removed"] > base["removed"]
    )
