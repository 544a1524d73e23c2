"""The timings that a study proposes, as tables and in words."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from roadlens.planning.signals.arterial import Coordination
from roadlens.planning.signals.bands import through_band
from roadlens.planning.signals.junction import Junction
from roadlens.planning.signals.settings import SignalSettings
from roadlens.planning.signals.webster import NO_TRAFFIC_VPH, stage_ratios
from roadlens.simulation.micro.roadway_building.signal_plans import webster_cycle_s

NEAR_CAPACITY = 0.9
# For each node of a junction, the links or turns that have green in each stage.
NodeStages = dict[str, list[tuple[str, ...]]]


@dataclass(frozen=True, eq=False)
class SignalDesign:
    settings: SignalSettings
    junctions: list[Junction]
    greens_s: list[np.ndarray]
    flows_vph: list[np.ndarray]
    coordination: Coordination | None = None
    notes: list[str] = field(default_factory=list)

    @cached_property
    def offsets_s(self) -> np.ndarray:
        pairs = zip(self.junctions, self.greens_s, strict=True)
        offsets_s = np.array([j.present_offset_s if g is j.present_s else 0.0 for j, g in pairs])
        if self.coordination:
            offsets_s[self.coordination.arterial.junctions] = self.coordination.offsets_s
        return offsets_s

    @cached_property
    def stream_table(self) -> pd.DataFrame:
        parts = []
        for junction, greens_s, flows in self._each():
            shares = junction.green_shares(greens_s)
            capacity = junction.saturation_vph * shares
            columns = {
                "junction": junction.name,
                "stream": junction.streams,
                "road": junction.roads or "",
                "flow_vph": flows,
                "saturation_flow_vph": junction.saturation_vph,
                "effective_green_s": shares * junction.cycle_s(greens_s),
                "capacity_vph": capacity,
                "degree_of_saturation": flows / capacity,
                "delay_s": junction.delays_s(greens_s, flows),
                "queue_growth_vph": np.maximum(flows - capacity, 0),
                "oversaturated": flows >= capacity,
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def stage_table(self) -> pd.DataFrame:
        parts = []
        for junction, greens_s, _ in self._each():
            columns = {
                "junction": junction.name,
                "stage": np.arange(len(greens_s)) + 1,
                "streams": [", ".join(np.array(junction.streams)[on]) for on in junction.serves],
                "green_s": greens_s,
                "amber_s": junction.amber_s,
                "all_red_s": junction.all_red_s,
                "base_green_s": junction.present_s,
                "length_kept": junction.kept,
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def junction_table(self) -> pd.DataFrame:
        rows = []
        for (junction, greens_s, flows), offset_s in zip(self._each(), self.offsets_s, strict=True):
            total = float(stage_ratios(junction, flows).sum())
            webster_s = webster_cycle_s(junction.cycle_lost_s, total)
            worst = (flows / junction.saturation_vph / junction.green_shares(greens_s)).max()
            used = flows.sum() >= NO_TRAFFIC_VPH
            delay_s = junction.delays_s(greens_s, flows) @ flows / flows.sum() if used else np.nan
            rows.append(
                {
                    "junction": junction.name,
                    "status": self._status(total, webster_s, worst) if used else "no traffic",
                    "cycle_s": round(junction.cycle_s(greens_s), 3),
                    "offset_s": offset_s,
                    "webster_cycle_s": webster_s if np.isfinite(webster_s) else np.nan,
                    "flow_ratio": total,
                    "lost_s": junction.cycle_lost_s,
                    "flow_vph": flows.sum(),
                    "degree_of_saturation": worst,
                    "capacity_factor": 1 / worst if used else np.nan,
                    "delay_s": delay_s,
                }
            )
        return pd.DataFrame(rows)

    @property
    def oversaturated(self) -> list[str]:
        table = self.junction_table
        return table.loc[table["status"].str.startswith("oversaturated"), "junction"].tolist()

    @property
    def band_table(self) -> pd.DataFrame:
        rows, plan = [], self.coordination
        for name, way in plan.ways.items() if plan else ():
            assert plan is not None
            width_s = through_band(way, plan.offsets_s, plan.cycle_s)[1]
            rows.append((name, way.flow_vph, width_s, width_s / plan.cycle_s, way.green_s.min()))
        columns = ["direction", "flow_vph", "band_s", "share_of_cycle", "shortest_green_s"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def warnings(self) -> list[str]:
        table, longest_s = self.junction_table, self.settings.max_cycle_s
        texts = {
            "oversaturated": "OVERSATURATED: {}. The flow ratios add up to 1 or more, so no cycle"
            " serves the traffic and queues grow without end. The timing given only shares out"
            " the shortage. Add lanes, change the stages or divert traffic.",
            "oversaturated at this timing": "OVERSATURATED at this timing: {}. A longer cycle or"
            " other greens could serve the traffic, but with these a queue grows without end.",
            "cycle limited": f"Webster's cycle is above the longest allowed, {longest_s} s: {{}}.",
            "no traffic": "No trips pass these signals, so they say nothing of their timing: {}.",
        }
        found = [
            text.format(_listed(names))
            for status, text in texts.items()
            if (names := table.loc[table["status"] == status, "junction"].tolist())
        ]
        return [*found, *(self.coordination.warnings if self.coordination else ()), *self.notes]

    def _each(self) -> list[tuple[Junction, np.ndarray, np.ndarray]]:
        return list(zip(self.junctions, self.greens_s, self.flows_vph, strict=True))

    def _status(self, flow_ratio: float, webster_s: float, worst: float) -> str:
        if flow_ratio >= 1:
            return "oversaturated"
        if worst >= 1:
            return "oversaturated at this timing"
        if webster_s > self.settings.max_cycle_s + 1e-6:
            return "cycle limited"
        return "near capacity" if worst > NEAR_CAPACITY else "within capacity"


def _listed(names: list[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return f"junction{'s' * (len(names) > 1)} {', '.join(names[:most])}{more}"
