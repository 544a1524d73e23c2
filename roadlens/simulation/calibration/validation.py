"""Whether a simulation agrees with observations: a table of checks and one verdict."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from roadlens.core import goodness_of_fit as fit

PASS, FAIL, TOO_LITTLE, SHOWN = "pass", "fail", "too little data", "for information"
CHECK_COLUMNS = ("measure", "statistic", "value", "rule", "threshold", "observations", "result")


@dataclass(frozen=True, eq=False)
class Measure:
    """`flows` (hourly) and `values` are paired, place by place; a `sample` is not.

    A blank observation is left out. A blank simulated value beside an observed one fails.
    """

    name: str
    kind: Literal["flows", "values", "sample"]
    observed: ArrayLike
    simulated: ArrayLike


@dataclass(frozen=True)
class Thresholds:
    good_geh_share: float = fit.ENOUGH_GOOD_GEH
    rmspe: float = 0.15
    theil_u: float = 0.2
    # A fixed distance, since a test of significance rejects every model given enough data.
    kolmogorov_smirnov: float = 0.2
    fewest_values: int = 3
    fewest_in_sample: int = 20


@dataclass(frozen=True, eq=False)
class Validation:
    checks: pd.DataFrame  # CHECK_COLUMNS
    passed: bool
    reason: str

    @property
    def verdict(self) -> str:
        return PASS if self.passed else FAIL


class _Check(NamedTuple):
    statistic: str
    value: float
    rule: str = ""
    threshold: float = np.nan
    result: str = SHOWN


def validate(measures: Iterable[Measure], thresholds: Thresholds | None = None) -> Validation:
    """It passes only if there is a measure, and each has enough data and meets its thresholds."""
    limits, rows = thresholds or Thresholds(), []
    for measure in measures:
        observed = np.asarray(measure.observed, float).ravel()
        simulated, known = np.asarray(measure.simulated, float).ravel(), np.isfinite(observed)
        if measure.kind == "sample":
            checks = _sample_checks(simulated[np.isfinite(simulated)], observed[known], limits)
        elif len(simulated) != len(observed):
            raise ValueError(f"{measure.name}: give one simulated value for each observed one")
        else:
            checks = _paired_checks(simulated[known], observed[known], measure.kind, limits)
        rows += [(measure.name, *check[:-1], known.sum(), check.result) for check in checks]
    table = pd.DataFrame(rows, columns=CHECK_COLUMNS)
    reasons = [
        f"{words}: {', '.join(names)}."
        for result, words in ((FAIL, "Outside the thresholds"), (TOO_LITTLE, "Too little data"))
        if len(names := table.loc[table["result"] == result, "measure"].unique())
    ] + ["Too little data: nothing was observed."] * table.empty
    return Validation(table, not reasons, " ".join(reasons) or "Every check is met.")


def _paired_checks(x: np.ndarray, y: np.ndarray, kind: str, limits: Thresholds) -> Iterator[_Check]:
    enough, known = len(y) >= limits.fewest_values and bool(y.any()), np.isfinite(x)
    if kind == "flows":
        share = fit.good_share(fit.geh(x, y)) if len(y) else np.nan
        yield _judged("share with GEH under 5", share, "at least", limits.good_geh_share, enough)
    if not known.all():
        yield _judged("values not simulated", float((~known).sum()), "at most", 0, enough)
    x, y = x[known], y[known]
    theil, rmspe = fit.theil(x, y), fit.rmspe(x, y)
    yield _Check("RMSE", fit.rmse(x, y))
    # Small flows have large relative errors by chance alone, which GEH allows for.
    if kind == "flows":
        yield _Check("RMSPE", rmspe)
    else:
        yield _judged("RMSPE", rmspe, "at most", limits.rmspe, enough)
    yield _judged("Theil's U", theil.u, "at most", limits.theil_u, enough)
    for part in ("bias", "variance", "covariance"):
        yield _Check(f"Theil's {part} part", getattr(theil, part))


def _sample_checks(x: np.ndarray, y: np.ndarray, limits: Thresholds) -> Iterator[_Check]:
    distance, most = fit.kolmogorov_smirnov(x, y), limits.kolmogorov_smirnov
    enough = min(len(x), len(y)) >= limits.fewest_in_sample
    yield _judged("Kolmogorov-Smirnov distance", distance, "at most", most, enough)
    yield _Check("Wasserstein distance", fit.wasserstein(x, y))
    yield _Check("size of the simulated sample", len(x))


def _judged(statistic: str, value: float, rule: str, threshold: float, enough: bool) -> _Check:
    met = value >= threshold if rule == "at least" else value <= threshold
    result = (PASS if met else FAIL) if enough else TOO_LITTLE
    return _Check(statistic, value, rule, threshold, result)
