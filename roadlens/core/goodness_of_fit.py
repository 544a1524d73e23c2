"""How well modelled values and samples agree with observed ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

GOOD_GEH = 5.0
ENOUGH_GOOD_GEH = 0.85  # the share of counts that must be good


def geh(modelled_vph: ArrayLike, counted_vph: ArrayLike) -> np.ndarray:
    """The GEH statistic. It depends on the unit, so both flows must be hourly."""
    modelled, counted = np.asarray(modelled_vph, float), np.asarray(counted_vph, float)
    total = modelled + counted
    return np.abs(modelled - counted) * np.sqrt(2 / np.where(total == 0, 1, total))


def good_share(gehs: ArrayLike) -> float:
    """The share of counts with a GEH under 5."""
    return float(np.mean(np.asarray(gehs) < GOOD_GEH))


def rmse(simulated: ArrayLike, observed: ArrayLike) -> float:
    """The root mean square error, in the unit of the values."""
    x, y = _paired(simulated, observed)
    return _rms(x - y)


def rmspe(simulated: ArrayLike, observed: ArrayLike) -> float:
    """The root mean square of errors as shares of the observed values, where those are not 0."""
    x, y = _paired(simulated, observed)
    return _rms(x[y != 0] / y[y != 0] - 1)


class Theil(NamedTuple):
    """U runs from 0 (identical) to 1. The three parts of the squared error add up to 1."""

    u: float
    bias: float
    variance: float
    covariance: float


def theil(simulated: ArrayLike, observed: ArrayLike) -> Theil:
    """Theil's inequality coefficient. With no error at all, none of it is systematic."""
    x, y = _paired(simulated, observed)
    if not len(x):
        return Theil(np.nan, np.nan, np.nan, np.nan)
    error = _rms(x - y)
    if error == 0:
        return Theil(0.0, 0.0, 0.0, 1.0)
    bias, variance = (float(d / error) ** 2 for d in (x.mean() - y.mean(), x.std() - y.std()))
    return Theil(error / (_rms(x) + _rms(y)), bias, variance, max(1 - bias - variance, 0.0))


def kolmogorov_smirnov(simulated: ArrayLike, observed: ArrayLike) -> float:
    """The greatest difference between two samples' cumulative shares; NaN if one is empty."""
    apart, _ = _cumulative_differences(simulated, observed)
    return float(apart.max())


def wasserstein(simulated: ArrayLike, observed: ArrayLike) -> float:
    """The area between two samples' cumulative shares, in their unit; NaN if one is empty."""
    apart, widths = _cumulative_differences(simulated, observed)
    return float(apart @ widths)


def _cumulative_differences(a: ArrayLike, b: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.sort(np.asarray(a, float)), np.sort(np.asarray(b, float))
    if not (len(x) and len(y)):
        return np.array([np.nan]), np.array([np.nan])
    steps = np.union1d(x, y)
    apart = x.searchsorted(steps, "right") / len(x) - y.searchsorted(steps, "right") / len(y)
    return np.abs(apart), np.diff(steps, append=steps[-1])


def _paired(simulated: ArrayLike, observed: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.asarray(simulated, float).ravel(), np.asarray(observed, float).ravel()
    if len(x) != len(y):
        raise ValueError(f"{len(x)} simulated values cannot be paired with {len(y)} observed")
    return x, y


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else np.nan
