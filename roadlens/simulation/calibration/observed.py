"""Everything that a recording says about how to set up a simulation."""

from dataclasses import dataclass

import pandas as pd

from roadlens.core.trajectories import Trajectories
from roadlens.safety.following_pairs import FollowingPairs, following_pairs
from roadlens.simulation.calibration.observed_critical_gaps import critical_gaps
from roadlens.simulation.calibration.observed_demand import Demand, observed_demand
from roadlens.simulation.calibration.observed_gaps import observed_gaps
from roadlens.simulation.calibration.observed_speeds import (
    FEWEST_FREE,
    congested,
    desired_speeds,
    driver_speeds,
)

SHORTEST_COUNT_S = 120.0


@dataclass(frozen=True, eq=False)
class Observations:
    duration_s: float
    following: FollowingPairs
    gaps: pd.DataFrame
    critical_gaps: pd.DataFrame
    driver_speeds: pd.DataFrame
    desired_speeds: pd.DataFrame
    demand: Demand
    warnings: list[str]


def observe(tracks: Trajectories, shortest_pair_s: float = 10.0) -> Observations:
    following, gaps = following_pairs(tracks, shortest_pair_s), observed_gaps(tracks)
    drivers, demand = driver_speeds(tracks), observed_demand(tracks)
    critical, desired = critical_gaps(gaps), desired_speeds(drivers)
    time_s = tracks.table["time_s"]
    duration_s, warnings = float(time_s.max() - time_s.min()), []
    if following.pairs.empty:
        warnings.append(_why_no_pairs(tracks, duration_s, shortest_pair_s))
    if critical["mean_s"].isna().all():
        warnings.append(
            "No critical gap: too few drivers were seen to wait for a gap in a stream that has "
            "right of way. Waits at signals do not count."
        )
    if desired["mean_mps"].isna().all():
        warnings.append(
            f"No desired speed: fewer than {FEWEST_FREE} drivers of a kind kept a steady speed "
            "for 3 s with nobody ahead."
        )
    elif congested(drivers):
        warnings.append(
            f"Only {drivers['free'].sum():,} of {len(drivers):,} drivers drove freely, as in "
            "congestion, so the desired speeds may be far too low. Measure them in light traffic, "
            "or use the speed limit."
        )
    if len(demand.arrivals) and duration_s < SHORTEST_COUNT_S:
        warnings.append(f"Arrivals over {duration_s:.0f} s are too few to give an hourly flow.")
    if (lost := demand.vehicles - demand.there_at_start - len(demand.arrivals)) > 0:
        warnings.append(f"Tracks that were not seen to enter, and are no arrivals: {lost:,}.")
    if demand.named_by == "directions":
        warnings.append("There are no link ids and no single junction, so no turning shares.")
    return Observations(duration_s, following, gaps, critical, drivers, desired, demand, warnings)


def _why_no_pairs(tracks: Trajectories, duration_s: float, shortest_s: float) -> str:
    start = f"No vehicle follows another for {shortest_s:g} s"
    if duration_s < shortest_s:
        return f"{start}: the recording lasts only {duration_s:.1f} s."
    time_s, bounds = tracks.column("time_s"), tracks.piece_bounds
    spans = pd.Series(time_s[bounds[1:] - 1] - time_s[bounds[:-1]])
    return (
        f"{start}. Half the tracks last {spans.median():.1f} s or less, and both vehicles must be "
        "in view. Record a longer stretch of road, or lower --shortest-pair-s."
    )
