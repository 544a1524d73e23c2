"""Places ranked by the jolts, or the harsh manoeuvres, that a pass through them brings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from roadlens.ingest.store.database import writing
from roadlens.ingest.store.fleet import places
from roadlens.mobile_sensors.coverage import STEP_M
from roadlens.mobile_sensors.fleet import NEW_PASS_M
from roadlens.safety.ranking import RankingSettings
from roadlens.safety.shrinkage import estimate_risks
from roadlens.workflows.service.fleet_rows import plain_rows
from roadlens.workflows.service.fleet_tiles import SEVERITIES, place_of, tile_of_place

FEWEST_PASSES = 3
TOP_N = 10
MOST_AT_ONCE = 2500  # places; the estimate holds thousands of draws for each
UNRANKED = 2**31 - 1
MEASURES = {"jolts": "searched", "manoeuvres": "judged"}
_ESTIMATES = {
    "risk_per_pass": "mean",
    "risk_low_per_pass": "low",
    "risk_high_per_pass": "high",
    "rank_low": "rank_low",
    "rank_high": "rank_high",
    "top_ten_chance": "top_chance",
}


@dataclass
class _Tally:
    points: int = 0
    lat_sum: float = 0.0
    lon_sum: float = 0.0
    times: list[float] = field(default_factory=list)
    devices: set[str] = field(default_factory=set)
    passes: dict[str, float] = field(default_factory=lambda: dict.fromkeys(MEASURES, 0.0))
    searched: dict[str, int] = field(default_factory=lambda: dict.fromkeys(MEASURES, 0))
    jolts: list[int] = field(default_factory=lambda: [0] * len(SEVERITIES))
    harsh: int = 0


class PlaceCounts:
    """The exposure and the events of each place in one tile."""

    def __init__(self, tile: int) -> None:
        self._tile = tile
        self._tallies: dict[int, _Tally] = defaultdict(_Tally)

    def add(
        self, device: str, origin_s: float, road: np.ndarray, jolts: np.ndarray, harsh: np.ndarray
    ) -> None:
        """One trip. A pass counts by the share of it that was searched."""
        of_point = place_of(road["lat"], road["lon"])
        for place in np.unique(of_point[tile_of_place(of_point) == self._tile]).tolist():
            tally, own = self._tallies[place], road[of_point == place]
            tally.points += len(own)
            tally.lat_sum += float(own["lat"].sum())
            tally.lon_sum += float(own["lon"].sum())
            tally.times += (origin_s + own["time_s"][[0, -1]]).tolist()
            tally.devices.add(device)
            of_pass = np.r_[0, np.cumsum(np.diff(own["along_m"]) > NEW_PASS_M)]
            for measure, flag in MEASURES.items():
                shares = np.bincount(of_pass, own[flag]) / np.bincount(of_pass)
                tally.passes[measure] += float(shares.sum())
                tally.searched[measure] += int(own[flag].sum())
            for severity in jolts["severity"][jolts["place"] == place]:
                tally.jolts[SEVERITIES.index(severity)] += 1
            tally.harsh += int((harsh["place"] == place).sum())

    def rows(self, confirmed: Sequence[int]) -> Iterator[dict[str, Any]]:
        """`confirmed` has the place of each confirmed defect."""
        for place, tally in self._tallies.items():
            for measure in MEASURES:
                of_jolts = measure == "jolts"
                events = sum(tally.jolts) if of_jolts else tally.harsh
                yield {
                    "measure": measure,
                    "place_id": place,
                    "tile": self._tile,
                    "lat": tally.lat_sum / tally.points,
                    "lon": tally.lon_sum / tally.points,
                    "passes": tally.passes[measure],
                    "vehicle_km": tally.searched[measure] * STEP_M / 1000,
                    "first_time": min(tally.times),
                    "last_time": max(tally.times),
                    "events": events if events or tally.passes[measure] else None,
                    "moderate": tally.jolts[1] if of_jolts else None,
                    "severe": tally.jolts[2] if of_jolts else None,
                    "confirmed_defects": confirmed.count(place) if tally.passes["jolts"] else None,
                }

    def visitors(self) -> list[dict[str, Any]]:
        return [
            {"device": device, "place_id": place, "tile": self._tile}
            for place, tally in self._tallies.items()
            for device in tally.devices
        ]


def rank_places(engine: sa.Engine) -> None:
    """Estimate every place anew from its counts."""
    for measure in MEASURES:
        own = places.c.measure == measure
        query = sa.select(*places.c["place_id", "passes", "events", "moderate", "severe"])
        with engine.connect() as connection:
            table = pd.read_sql(query.where(own).order_by(places.c.place_id), connection)
        if table.empty:
            continue
        rows = plain_rows(estimates(table, graded=measure == "jolts").assign(id=table["place_id"]))
        with writing(engine) as connection:
            update = places.update().where(own, places.c.place_id == sa.bindparam("id"))
            connection.execute(update, rows)


def estimates(table: pd.DataFrame, *, graded: bool) -> pd.DataFrame:
    """Risk and rank from `passes` and `events`, with `moderate` and `severe` if `graded`."""
    settings, passes = RankingSettings(), table["passes"].to_numpy(float)
    counts = np.nan_to_num(table[["events", "moderate", "severe"]].to_numpy(float))
    counts[:, 0] -= counts[:, 1:].sum(axis=1)
    weights = settings.weights if graded else (1.0,)
    found = pd.DataFrame(np.nan, table.index, list(_ESTIMATES))
    ranked = np.flatnonzero(passes.round(1) >= FEWEST_PASSES)
    # Each batch is an even sample of the places, and ample to learn what they have in common.
    batches = -(-len(ranked) // MOST_AT_ONCE)
    for rows in (ranked[start::batches] for start in range(batches)):
        risks = estimate_risks(
            counts[rows, : len(weights)],
            passes[rows],
            weights,
            level=settings.level,
            top_n=TOP_N,
            seed=settings.seed,
        )
        found.iloc[rows] = np.column_stack([getattr(risks, name) for name in _ESTIMATES.values()])
    # Without any event, estimates differ only by exposure, which is no ground for an order.
    eventful = bool(counts[ranked].any())
    if batches > 1 or not eventful:
        found[["rank_low", "rank_high", "top_ten_chance"]] = np.nan
    found["rank"] = (found["risk_per_pass"] * eventful).round(9).rank(method="min", ascending=False)
    found["position"] = found["rank"].fillna(UNRANKED)
    return found.astype(dict.fromkeys(["rank", "rank_low", "rank_high", "position"], "Int64"))
