"""A scenario against observations that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from roadlens.core.spreading import spread
from roadlens.simulation.calibration import validation
from roadlens.simulation.calibration.scenario_runs import Trial
from roadlens.simulation.calibration.targets import MEASURES, misfit
from roadlens.simulation.calibration.validation import FAIL, PASS, TOO_LITTLE, Thresholds


@dataclass(frozen=True, eq=False)
class Checked:
    """`checks` has `source` and the columns of a validation."""

    compared: list[tuple[str, str, pd.Series, pd.Series]]  # source, measure, observed, simulated
    checks: pd.DataFrame

    @property
    def loss(self) -> float:
        return float(np.mean([misfit(*each[1:]) for each in self.compared]))

    @property
    def passed(self) -> bool:
        return not self.checks["result"].isin([FAIL, TOO_LITTLE]).any()

    @property
    def verdict(self) -> str:
        return PASS if self.passed else FAIL

    @property
    def reason(self) -> str:
        reasons = [
            f"{words}: {', '.join(MEASURES[name].label for name in names)}."
            for result, words in ((FAIL, "Outside the thresholds"), (TOO_LITTLE, "Too little data"))
            if len(names := self.checks.loc[self.checks["result"] == result, "measure"].unique())
        ]
        return " ".join(reasons) or f"Every check is met.{self._thin}"

    @property
    def _thin(self) -> str:
        few = self.checks["observations"] < Thresholds().fewest_values
        names = [MEASURES[name].label for name in self.checks.loc[few, "measure"].unique()]
        return f" These rest on very few observations: {', '.join(names)}." if names else ""


def checked(trial: Trial, seeds: Sequence[int], thresholds: Thresholds | None) -> Checked:
    with spread(trial, [(dict[str, float](), seed) for seed in seeds]) as runs:
        compared = trial.compared(list(runs))
    tables = [
        _checks(name, seen, made, thresholds or Thresholds()).assign(source=source)
        for source, name, seen, made in compared
    ]
    checks = pd.concat(tables, ignore_index=True)
    return Checked(compared, checks[["source", *validation.CHECK_COLUMNS]])


def _checks(name: str, seen: pd.Series, made: pd.Series, limits: Thresholds) -> pd.DataFrame:
    if name == "conflicts":
        deviations = 2 * misfit(name, seen, made)
        result = PASS if deviations <= 2 else FAIL
        row = (name, "Poisson deviations", deviations, "at most", 2.0, int(seen.sum()), result)
        return pd.DataFrame([row], columns=validation.CHECK_COLUMNS)
    kind: Literal["flows", "values", "sample"] = "flows" if name == "counts" else "values"
    kind = "sample" if MEASURES[name].is_sample else kind
    if name == "queues" and max(seen.max(), made.max()) == 0:
        row = (name, "longest queue of either", 0.0, "at most", 0.0, len(seen), PASS)
        return pd.DataFrame([row], columns=validation.CHECK_COLUMNS)
    # One place is enough where only one was surveyed; the table says how many there were.
    limits = replace(limits, fewest_values=1)
    checks = validation.validate([validation.Measure(name, kind, seen, made)], limits).checks
    if name == "queues":  # one car more doubles a short queue, so only Theil's U judges them
        shown = checks["statistic"] == "RMSPE"
        checks.loc[shown, ["rule", "threshold", "result"]] = ["", np.nan, validation.SHOWN]
    return checks
