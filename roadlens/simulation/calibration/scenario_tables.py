"""Counts, turns, speeds, travel times and queues of links and detectors as a target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadlens.core.trajectories import Trajectories
from roadlens.core.units import SECONDS_PER_HOUR
from roadlens.simulation.calibration.scenario_turns import turn_use
from roadlens.simulation.calibration.targets import TURN, Period, Readings, usable
from roadlens.simulation.micro.preparation import Prepared
from roadlens.simulation.micro.results.run import Run

# Shorter counts are gathered, since GEH judges hourly flows and minutes are mostly noise.
SLOT_S = 900.0


@dataclass(eq=False)
class TableTarget:
    name: str
    period: Period
    observed: Readings
    rows: pd.DataFrame
    needs_tracks: bool = False

    def measure(self, prepared: Prepared, run: Run | None, tracks: Trajectories | None) -> Readings:
        assert run is not None
        values = np.full(len(self.rows), np.nan)
        for (measure, place, at_detector), own in self.rows.groupby(
            ["measure", "place", "detector"]
        ):
            table = run.detectors if at_detector and run.detectors is not None else run.links
            table = table[
                table["detector" if at_detector else "link_id"] == str(place).split(TURN)[0]
            ]
            values[own.index] = _simulated(str(measure), table, own)
        if len(turns := self.rows[self.rows["turn"]]):
            values[turns.index] *= _turning_shares(prepared, run.seed, turns)
        return _gathered(self.rows.assign(value=values))


def counted_turns(targets: Sequence[object]) -> pd.DataFrame:
    """The rows that count a turn."""
    tables = [t.rows for t in targets if isinstance(t, TableTarget) and "counts" in t.observed]
    if not tables:
        return pd.DataFrame()
    rows = pd.concat(tables, ignore_index=True)
    return rows[rows["turn"]]


def table_target(
    name: str, rows: pd.DataFrame, period: Period, wanted: Sequence[str]
) -> TableTarget:
    """`rows`: measure, place, detector, turn, start_s, end_s, value, weight. Counts are hourly.

    Only rows wholly in the period are used. One without times stands for the period, and one with
    only a start for the quarter of an hour in which that lies.
    """
    start, end = period
    rows = rows[~(rows["start_s"] < start) & ~(rows["start_s"] >= end) & ~(rows["end_s"] > end)]
    slot_s = start + (rows["start_s"].fillna(start) - start) // SLOT_S * SLOT_S
    slot_end_s = (slot_s + SLOT_S).clip(upper=end).where(rows["start_s"].notna(), end)
    rows = rows.assign(
        key=[f"{place} from {s:g} s" for place, s in zip(rows["place"], slot_s, strict=True)],
        start_s=rows["start_s"].where(rows["end_s"].notna(), slot_s),
        end_s=rows["end_s"].fillna(slot_end_s),
    ).reset_index(drop=True)
    observed = usable(_gathered(rows), wanted)
    return TableTarget(name, period, observed, rows)


def _gathered(rows: pd.DataFrame) -> Readings:
    readings = {}
    for measure, own in rows.groupby("measure"):
        weight = own["weight"].where(own["value"].notna())
        total = (own["value"] * weight).groupby(own["key"]).sum()
        longest = own.groupby("key")["value"].max()
        mean = total / weight.groupby(own["key"]).sum()
        readings[str(measure)] = (longest if measure == "queues" else mean).dropna()
    return readings


def _turning_shares(prepared: Prepared, seed: int, rows: pd.DataFrame) -> np.ndarray:
    """Of the trips by a turn's first link that set off in a row's time; failing those, of all."""
    trips, (turn, names) = prepared.trips(seed), pd.factorize(rows["place"])
    use = turn_use(trips, prepared.roadway.network, names)
    start, end = np.searchsorted(trips.table["depart_s"], rows[["start_s", "end_s"]].to_numpy().T)
    coming, turning = (np.pad((use >= least).cumsum(1), ((0, 0), (1, 0))) for least in (1, 2))
    nobody = coming[turn, end] == coming[turn, start]
    start, end = np.where(nobody, 0, start), np.where(nobody, -1, end)
    came = coming[turn, end] - coming[turn, start]
    return (turning[turn, end] - turning[turn, start]) / came.clip(1)


def _simulated(measure: str, table: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """From the run's intervals, each by the share of it that lies in a row's time."""
    start, end = (rows[name].to_numpy()[:, None] for name in ("start_s", "end_s"))
    opens, closes = table["start_s"].to_numpy(), table["end_s"].to_numpy()
    share = (np.minimum(end, closes) - np.maximum(start, opens)).clip(0) / (closes - opens)
    if measure == "queues":
        return ((share > 0) * table["max_queue_m"].to_numpy()).max(1, initial=0)
    at_detector = "detector" in table
    vehicles = table["count"] if at_detector else (table["entered"] + table["exited"]) / 2
    if measure == "counts":
        return share @ vehicles.to_numpy(float) * SECONDS_PER_HOUR / (end - start)[:, 0]
    if at_detector:
        amount, base = table["speed_mps"].fillna(0) * vehicles, vehicles
    elif measure == "speeds":
        amount, base = table["vehicle_m"], table["vehicle_s"]
    else:
        amount, base = table["vehicle_s"], vehicles
    total = share @ base.to_numpy(float)
    return share @ amount.to_numpy(float) / np.where(total > 0, total, np.nan)
