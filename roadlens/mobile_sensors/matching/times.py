"""Travel times and speeds on links by time of day."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.mobile_sensors.matching.matcher import Match

DAY_S = 86_400


def link_times(
    trips: Iterable[tuple[Match, str | None]],
    network: Network,
    slot_s: float = 900.0,
    time_zone: str | None = None,
) -> pd.DataFrame:
    """A row for each link and slot of entry, from matches with their clock origins.

    Time of day is on each origin's own clock, or in `time_zone` if the origin has an offset.
    Trips without an origin share a blank slot. Speed is length over mean time (space-mean speed).
    """
    if not 60 <= slot_s <= DAY_S:
        raise InputError("a slot must last from a minute to a day", remedy="correct --interval-s")
    keys, times = [np.empty(0, int)], [np.empty(0)]
    slots = int(DAY_S // slot_s) + 2  # the last is the blank one
    for match, origin in trips:
        link, enter_s, leave_s, timed = (
            match.route[name].to_numpy() for name in ("link", "enter_s", "leave_s", "timed")
        )
        slot = _time_of_day_s(enter_s[timed], origin, time_zone) // slot_s
        keys.append(link[timed] * slots + np.nan_to_num(slot, nan=slots - 1).astype(int))
        times.append((leave_s - enter_s)[timed])
    key, group, passes = np.unique(np.concatenate(keys), return_inverse=True, return_counts=True)
    time_s, (link, slot) = np.concatenate(times), np.divmod(key, slots)
    mean_s = np.bincount(group, time_s) / passes
    squares = np.bincount(group, (time_s - mean_s[group]) ** 2)
    start_s = np.where(slot < slots - 1, slot * slot_s, np.nan)
    length_m = network.links["length_m"].to_numpy()[link]
    return pd.DataFrame(
        {
            "link_id": network.links["link_id"].array.take(link),
            "time_of_day": [_clock(start) for start in start_s.tolist()],
            "slot_start_s": start_s,
            "passes": passes,
            "mean_time_s": mean_s,
            "sd_time_s": np.sqrt(squares / np.where(passes > 1, passes - 1, np.nan)),
            "length_m": length_m,
            "speed_mps": length_m / np.where(mean_s > 0, mean_s, np.nan),
        }
    )


def _time_of_day_s(time_s: np.ndarray, origin: str | None, time_zone: str | None) -> np.ndarray:
    if origin is None:
        return np.full(len(time_s), np.nan)
    instants = pd.Timestamp(origin) + pd.to_timedelta(time_s, unit="s")
    if time_zone and instants.tz is not None:
        instants = instants.tz_convert(time_zone)
    return np.asarray(instants.hour * 3600 + instants.minute * 60 + instants.second, float)


def _clock(seconds: float) -> str:
    return "" if np.isnan(seconds) else f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}"
