"""The critical gap by maximum likelihood (Troutbeck's method)."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize, minimize_scalar
from scipy.special import ndtr

FEWEST_REJECTING = 10
MOST_INCONSISTENT = 0.25
LONGEST_CRITICAL_S = 12.0
_LOG_MEANS, _SIGMAS = (np.log(0.2), np.log(60.0)), (0.02, 1.5)
_HALF_CHI2_95 = 1.92
_PLACE = ["place", "direction", "turn", "x_m", "y_m"]


class CriticalGap(NamedTuple):
    drivers: int
    rejecting: int
    inconsistent: int  # they took a gap no longer than one they had refused, and are left out
    mean_s: float = np.nan
    sd_s: float = np.nan
    low_s: float = np.nan  # the mean's 95 % interval, by profile likelihood
    high_s: float = np.nan
    note: str = ""


def critical_gap(rejected_s: np.ndarray, accepted_s: np.ndarray) -> CriticalGap:
    """A driver's own lies between the longest gap rejected (or 0) and the one accepted (or inf).

    Over the drivers it is taken to be lognormal.
    """
    sound = accepted_s > rejected_s
    counts = len(sound), int((rejected_s > 0).sum()), int((~sound).sum())
    if counts[1] - counts[2] < FEWEST_REJECTING:
        return CriticalGap(*counts, note=f"fewer than {FEWEST_REJECTING} usable rejections")
    low, high = np.log(np.maximum(rejected_s[sound], 1e-9)), np.log(accepted_s[sound])

    def cost(sigma: float, log_mean: float) -> float:
        mu = log_mean - sigma**2 / 2
        return -np.log(ndtr((high - mu) / sigma) - ndtr((low - mu) / sigma) + 1e-300).sum()

    start = 0.5, np.clip(np.log(np.median(rejected_s[rejected_s > 0]) + 1), *_LOG_MEANS)
    best = minimize(lambda p: cost(*p), start, method="Nelder-Mead", bounds=(_SIGMAS, _LOG_MEANS))
    sigma, mean_s = best.x[0], np.exp(best.x[1])
    if counts[2] > MOST_INCONSISTENT * counts[1] or mean_s > LONGEST_CRITICAL_S:
        return CriticalGap(*counts, note="drivers wait for something other than a gap")

    def limit(end: float) -> float:
        inside = best.x[1]
        for _ in range(14):
            middle = (inside + end) / 2
            excess = minimize_scalar(cost, bounds=_SIGMAS, args=(middle,)).fun - best.fun
            inside, end = (middle, end) if excess < _HALF_CHI2_95 else (inside, middle)
        return float(np.exp(end))

    sd_s = mean_s * np.sqrt(np.expm1(sigma**2))
    return CriticalGap(*counts, mean_s, sd_s, limit(_LOG_MEANS[0]), limit(_LOG_MEANS[1]))


def critical_gaps(gaps: pd.DataFrame) -> pd.DataFrame:
    """From `observed_gaps`: a row for all places together, as place 0, and one for each."""
    whole = [((0, "all", "all", np.nan, np.nan), gaps)] if len(gaps) else []
    rows = [(*place, *_estimate(group)) for place, group in (*whole, *gaps.groupby(_PLACE))]
    return pd.DataFrame(rows, columns=[*_PLACE, *CriticalGap._fields])


def _estimate(gaps: pd.DataFrame) -> CriticalGap:
    rejected = gaps["gap_s"].mask(gaps["accepted"], 0.0).groupby(gaps["lag"].cumsum()).max()
    accepted = gaps.loc[gaps["accepted"], "gap_s"].fillna(np.inf)
    return critical_gap(rejected.to_numpy(), accepted.to_numpy())
