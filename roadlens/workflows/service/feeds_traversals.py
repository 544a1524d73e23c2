"""Link traversals as observations of travel time and speed."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

Observation = dict[str, Any]


def unix_time(clock: str | None) -> float:
    """NaN without a clock, or with one that names no time zone."""
    instant = datetime.fromisoformat(clock) if isinstance(clock, str) and clock else None
    return instant.timestamp() if instant and instant.tzinfo else np.nan


def observations(feed: str, table: pd.DataFrame) -> list[Observation]:
    table = table.assign(feed=feed).round({n: 7 if n in ("lat", "lon") else 3 for n in table})
    return table.astype(object).where(table.notna(), None).to_dict("records")


def trip_observations(route: pd.DataFrame, clock_origin: str | None) -> list[Observation]:
    timed = route[route["timed"].astype(bool)]
    passes = timed.filter(["link_id", "lat", "lon"]).assign(
        start=unix_time(clock_origin) + timed["enter_s"],
        passes=1,
        length_m=timed["driven_m"],
        travel_time_s=timed["leave_s"] - timed["enter_s"],
    )
    return link_observations(passes)


def link_observations(passes: pd.DataFrame) -> list[Observation]:
    """From `link_id, passes, length_m` and the mean `travel_time_s`. Other columns are kept."""
    passes = passes[passes["travel_time_s"] > 0]
    passes = passes.assign(site=passes["link_id"].astype(str)).drop(columns="link_id")
    speeds = passes.assign(
        measure="link",
        travelled_m=passes["length_m"] * passes["passes"],
        spent_s=passes["travel_time_s"] * passes["passes"],
        speed_mps=passes["length_m"] / passes["travel_time_s"],
    ).drop(columns=["length_m", "travel_time_s"])
    return observations("travel-times", passes) + observations("link-speeds", speeds)
