"""The speeds that drivers choose when nothing holds them back."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from roadlens.core.trajectories import Trajectories
from roadlens.safety.leaders import LONGEST_HEADWAY_S, headways
from roadlens.safety.motion import Motion, common_clock, motion_of

STEP_S, STEADY_STEPS = 0.25, 13  # so a steady spell lasts 3 s
STEADY_MPS, STEADY_SHARE = 0.2, 0.025  # its speeds lie within the sum of these
STRAIGHT_RAD = np.radians(10)
SLOWEST_FREE_MPS = 3.0
OF_OWN_TOP = 0.95  # a driver who was seen faster elsewhere is not at the desired speed
FEWEST_FREE = 5
LEAST_FREE_SHARE, MOST_ON_ONE_DRIVER = 0.25, 0.25
_DRIVERS = {"track_id": str, "kind": str, "speed_mps": float, "free": bool}
_SUMMARY = ("kind", "drivers", "free", "mean_mps", "sd_mps", "median_mps", "p85_mps", "note")


def driver_speeds(tracks: Trajectories) -> pd.DataFrame:
    """For each driver, the desired speed if `free`; otherwise a speed that it is at least."""
    motion, rows = motion_of(tracks), []
    led = pd.DataFrame(headways(motion, common_clock(motion))[:, :2], columns=["time_s", "piece"])
    led_s = {piece: np.sort(times) for piece, times in led.groupby("piece")["time_s"]}
    named = tracks.table[["track_id", "kind"]].iloc[motion.bounds[:-1]].astype(str).to_numpy()
    for piece, (first, end) in enumerate(pairwise(motion.bounds)):
        time_s = np.arange(
            min(motion.sure[piece, 0], motion.time[end - 1]), motion.time[end - 1], STEP_S
        )
        if len(time_s) >= STEADY_STEPS and named[piece, 1] != "pedestrian":
            speeds = _speeds(motion, slice(first, end), time_s, led_s.get(piece, np.empty(0)))
            rows.append((*named[piece], *speeds))
    pieces = pd.DataFrame(rows, columns=["track_id", "kind", "held", "chosen"])
    drivers = pieces.groupby(["track_id", "kind"], as_index=False, sort=False).max()
    free = drivers["chosen"] >= OF_OWN_TOP * drivers["held"]
    drivers = drivers.assign(speed_mps=drivers["chosen"].where(free, drivers["held"]), free=free)
    return drivers[list(_DRIVERS)].astype(_DRIVERS)


def _speeds(m: Motion, rows: slice, time_s: np.ndarray, led_s: np.ndarray) -> tuple[float, float]:
    """The highest speed held for a spell, and the speed in the free spells near it, if any."""
    speed, heading = (
        sliding_window_view(np.interp(time_s, m.time[rows], values), STEADY_STEPS)
        for values in (np.hypot(m.vx[rows], m.vy[rows]), np.unwrap(m.heading[rows]))
    )
    mean, held = speed.mean(axis=1), float(speed.min(axis=1).max())
    # A leader that has just left the view is still there.
    since_s, until_s = time_s[: len(mean)] - LONGEST_HEADWAY_S, time_s[STEADY_STEPS - 1 :]
    free = led_s.searchsorted(since_s) == led_s.searchsorted(until_s)
    free &= np.ptp(speed, axis=1) <= STEADY_MPS + STEADY_SHARE * mean
    free &= np.ptp(heading, axis=1) <= STRAIGHT_RAD
    free &= mean >= max(SLOWEST_FREE_MPS, OF_OWN_TOP * held)
    return held, float(np.median(mean[free])) if free.any() else np.nan


def speed_distribution(speed_mps: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Kaplan and Meier's estimate: speeds in order, and the share of drivers who want each.

    Fast drivers catch up with others more often, so the free ones alone are too slow a sample.
    A held driver's share goes to the faster ones; what is left stays with the fastest.
    """
    order = np.lexsort((~free, speed_mps))
    faster = np.cumprod(1 - free[order] / np.arange(len(order), 0, -1))
    return speed_mps[order], -np.diff(np.r_[1.0, faster[:-1], 0.0])


def congested(drivers: pd.DataFrame) -> bool:
    """Then even those with room ahead keep to the speed of the jam, whatever their kind."""
    return bool(drivers["free"].sum() < LEAST_FREE_SHARE * len(drivers))


def desired_speeds(drivers: pd.DataFrame) -> pd.DataFrame:
    """By kind of vehicle; blank where too few drove freely."""
    rows = []
    for kind, group in drivers.groupby("kind"):
        free, figures, note = group["free"].to_numpy(), [np.nan] * 4, "too few drove freely"
        if free.sum() >= FEWEST_FREE:
            speeds, shares = speed_distribution(group["speed_mps"].to_numpy(), free)
            mean = speeds @ shares
            quantiles = speeds[shares.cumsum().searchsorted([0.5, 0.85])]
            figures = [mean, np.sqrt((speeds - mean) ** 2 @ shares), *quantiles]
            note = ""
            if congested(drivers):
                note = "too low if traffic was congested"
            elif shares.max() > MOST_ON_ONE_DRIVER:
                note = f"one driver stands for {shares.max():.0%}"
        rows.append((kind, len(group), free.sum(), *figures, note))
    return pd.DataFrame(rows, columns=_SUMMARY)
