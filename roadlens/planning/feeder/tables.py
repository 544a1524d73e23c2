"""A feeder design as tables."""

import numpy as np
import pandas as pd

from roadlens.planning.feeder.design import FeederDesign
from roadlens.planning.feeder.lines import Line
from roadlens.planning.feeder.service import change_percent, fleet, totals


def line_table(design: FeederDesign, network: str = "design") -> pd.DataFrame:
    """Loads are those without crowding, and beside them those with it."""
    plain, full = design.services[network, False], design.services[network, True]
    transit, per_hour, lines = plain.transit, plain.per_hour, plain.transit.lines
    table = _routes(design, lines)
    table.insert(0, "line", [line.name for line in lines])
    capacity = transit.capacity(per_hour)
    table = table.assign(
        per_hour=per_hour,
        headway_min=60 / per_hour,
        fleet=pd.array([fleet(*each) for each in zip(lines, per_hour, strict=True)], "Int64"),
        boardings=np.bincount(transit.line, plain.loading.boardings),
        peak_load=transit.peaks(plain.loading.load),
        load_factor=transit.peaks(plain.loading.load / capacity),
        crowded_load_factor=transit.peaks(full.loading.load / capacity),
    )
    table.loc[table["kind"] == "trunk", "fleet"] = pd.NA
    return table


def segment_table(design: FeederDesign) -> pd.DataFrame:
    plain, full = design.services["design", False], design.services["design", True]
    transit, ids = plain.transit, _ids(design)
    directions = [
        k for line in transit.lines for k, run in enumerate(line.runs) for _ in run.minutes
    ]
    return pd.DataFrame(
        {
            "line": [transit.lines[k].name for k in transit.line],
            "direction": directions,
            "from_stop": ids[transit.segments.tail],
            "to_stop": ids[transit.head],
            "time_min": transit.segments.minutes,
            "capacity": transit.capacity(plain.per_hour),
            "boardings": plain.loading.boardings,
            "load": plain.loading.load,
            "crowded_load": full.loading.load,
        }
    )


def candidate_table(design: FeederDesign) -> pd.DataFrame:
    names = dict(zip(design.chosen, (line.name for line, _ in design.service.buses), strict=True))
    chosen_as = [names.get(k, "") for k in range(len(design.candidates))]
    return _routes(design, tuple(design.candidates)).assign(line=chosen_as)


def catchment_table(design: FeederDesign) -> pd.DataFrame:
    district, catchments, ids = design.district, design.catchments, _ids(design)
    zones, reached = district.zones, catchments.hub >= 0
    walk_m = district.walk_m[zones, catchments.hub]
    return pd.DataFrame(
        {
            "zone": design.demand.zone_ids,
            "hub": np.where(reached, ids[catchments.hub], ""),
            "walk_to_hub_m": np.where(reached & np.isfinite(walk_m), walk_m, np.nan),
            "stop": np.where(district.has_bus[zones], ids[district.kerb[zones]], ""),
            "feeder_trip_ends": catchments.trip_ends,
            "routed_to": catchments.target,
        }
    )


def comparison_table(design: FeederDesign) -> pd.DataFrame:
    """A row for each measure, with and without crowding, and a column for each network."""
    parts = []
    for crowding in (False, True):
        columns = {
            name: totals(service, design.district.settings)
            for (name, crowded), service in design.services.items()
            if crowded == crowding
        }
        part = pd.DataFrame(columns).rename_axis("measure").reset_index()
        part.insert(0, "crowding", crowding)
        changes = list(map(change_percent, part[design.baseline], part["design"]))
        parts.append(part.assign(change_percent=changes))
    return pd.concat(parts, ignore_index=True)


def _ids(design: FeederDesign) -> np.ndarray:
    return design.district.network.nodes["node_id"].to_numpy(object)[design.district.nodes]


def _routes(design: FeederDesign, lines: tuple[Line, ...]) -> pd.DataFrame:
    ids = _ids(design)
    return pd.DataFrame(
        {
            "kind": [line.kind for line in lines],
            "from_stop": [ids[line.runs[0].stops[0]] for line in lines],
            "to_stop": [ids[line.runs[0].stops[-1]] for line in lines],
            "stops": [" | ".join(" > ".join(ids[r.stops]) for r in line.runs) for line in lines],
            "length_km": [line.length_km for line in lines],
            "cycle_min": [line.cycle_min for line in lines],
        }
    )
