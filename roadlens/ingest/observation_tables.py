"""Counts, turns, speeds, travel times and queues by place: from detectors, surveys and feeds."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.units import FASTEST_TRAFFIC_MPS, KMH_PER_MPS, SECONDS_PER_HOUR
from roadlens.ingest.tables import Column, Table, TableFile, open_table
from roadlens.ingest.tables.collectors import without_defusing
from roadlens.simulation.calibration.targets import TURN

DAY_S = 86_400


def _optional(name: str, *aliases: str) -> Column:
    return Column(name, aliases=aliases, required=False, counted=name.startswith("count"))


_PLACE = Column("place", "text", ("detector", "detector_id", "link_id", "link", "site", "line"))
_FROM = Column("place", "text", ("from_link", "from_link_id", "origin"))
_TO = Column("to_place", "text", ("to_link", "to_link_id", "to_site", "destination"))
_NODES = tuple(Column(f"{end}_node", "text") for end in ("from", "via", "to"))
_OF_FEEDS = (_optional("passes"), _optional("time_of_day_s"), _optional("observed_s"))
_VALUES = (
    _optional("count", "vehicles", "entered"),
    _optional("count_vph", "flow_vph", "flow_per_h", "vph"),
    _optional("speed_mps"),
    _optional("mean_speed_mps"),
    _optional("travel_time_s"),
    _optional("queue_m", "max_queue", "queue_length"),
)
_TIMES = (
    Column("start_s", "time", ("begin", "time", "timestamp"), required=False),
    Column("end_s", "time", required=False),
)
_LABELS = tuple(Column(n, "text", required=False) for n in ("direction", "kind", "measure"))
_FLOW_FILE = (Column("Time"), *map(_optional, ("qPKW", "qLKW", "vPKW", "vLKW")))


def is_observation_table(file: TableFile) -> bool:
    position = Column("x_m", aliases=("local_x", "x_center", "lat", "latitude"))
    instant = Column("time_s", "time", ("t", "timestamp", "frame", "frame_id"))
    is_trajectory = file.has(position, instant) or file.has("track_id")
    placed = file.has(*_place_columns(file))
    return not is_trajectory and placed and any(map(file.has, (*_VALUES, Column("qPKW"))))


def read_observation_table(
    path: Path,
    places: Mapping[str, str],
    links: Collection[str],
    detectors: Collection[str],
    link_between: Mapping[tuple[str, str], str] | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Rows of measure, place, detector, turn, start_s, end_s, value and weight; and warnings.

    `link_between` names the link from one node to another, for turns that are given by nodes.
    """
    table, frame = _read(open_table(path))
    warnings = list(table.warnings)
    for name in (column.name for column in _VALUES):
        if name in table.found and (wrong := (frame[name] < 0) | np.isinf(frame[name])).any():
            cause, remedy = "It is negative or infinite.", "Leave unknown values empty."
            raise table.error(int(wrong.argmax()), name, cause, remedy)
    if (usual_mps := frame["speed_mps"].dropna().median()) > FASTEST_TRAFFIC_MPS:
        cause = f"the usual speed comes to {usual_mps:.0f} m/s, so km/h seem to be given as m/s"
        remedy = "put the true unit in the header, as in 'speed (km/h)'"
        raise InputError(cause, file=path, remedy=remedy)
    if (wrong := frame["end_s"] <= frame["start_s"]).any():
        raise table.error(int(wrong.argmax()), "end_s", "It is not after the start.", "Correct it.")
    if (wrong := frame["count"].notna() & (frame["end_s"] - frame["start_s"]).isna()).any():
        remedy = "Add start_s and end_s, or call the column count_vph if it is hourly."
        raise table.error(int(wrong.argmax()), "count", "The count has no period.", remedy)
    if (apart := frame["measure"] == "stretch").any():
        warnings.append(f"{path.name}: rows of stretches are not used: {apart.sum():,}.")
    frame = frame[~apart & ~frame["kind"].str.lower().isin(["pedestrian", "bicycle"])]
    own, turning = frame["place"], (frame["to_place"] != "") | (frame["measure"] == "turn")
    directed = own + "/" + frame["direction"]
    place = (
        directed.map(places).astype("str").fillna(own.map(places).astype("str") if places else own)
    ).mask(turning)
    unknown = place[~place.isin([*links, *detectors])].dropna()
    turns = _turn_names(frame[turning], places, links, link_between or {})
    place = place.fillna(turns)
    # A feed holds whatever was counted, but a table of turns is meant whole.
    if (lost := turns.index[turns.isna()]).size:
        remedy = "name their links with `places: {NAME/in: LINK, NAME/out: LINK}`"
        if not places and (frame.loc[lost, "measure"] == "").any():
            raise table.error(int(lost[0]), "place", "The scenario has no such turn.", remedy)
        warnings.append(f"{path.name}: rows of turns that are not used: {len(lost):,}; {remedy}.")
    if len(unknown) or place.isna().all():
        cause = f"the scenario has no link or detector '{unknown.iloc[0]}'" if len(unknown) else ""
        remedy = "say which is which with `places: {NAME: LINK}` or `{NAME/DIRECTION: LINK}`"
        raise InputError(cause or "no row is of a place named", file=path, remedy=remedy)
    frame = frame.assign(place=place).dropna(subset="place")
    frame.loc[turning, ["speed_mps", "travel_time_s", "queue_m"]] = np.nan
    # A line lists both its directions, also the one in which nobody drove.
    used = frame.groupby(["place", "direction"])["count"].transform("max") != 0
    frame = frame[used | ~used.groupby(frame["place"]).transform("any")]
    _refuse_double_counts(table, frame)
    rows = _by_measure(frame)
    rows["detector"] = rows["place"].isin(list(detectors))
    rows["turn"] = rows["place"].isin(turns.dropna())
    if (rows["detector"] & rows["measure"].isin(["queues", "travel_times"])).any():
        cause = "queues and travel times are of links, not of detectors"
        raise InputError(cause, file=path, remedy="give them in a file that names links")
    return rows, warnings


def doubt_speeds(rows: pd.DataFrame, free_speed_mps: pd.Series) -> list[str]:
    """A warning if speeds are far above the links' own, or at detectors above those of any link."""
    speeds = rows[rows["measure"] == "speeds"]
    free = speeds["place"].map(free_speed_mps).mask(speeds["detector"]).astype(float)
    ratios = (speeds["value"] / free.fillna(free_speed_mps.max())).dropna()
    if ratios.empty or (ratio := ratios.median()) < 2:
        return []
    return [
        f"The observed speeds are {ratio:.1f} times the network's free speeds. "
        "Check whether km/h are given as m/s."
    ]


def _place_columns(file: TableFile) -> list[Column]:
    if file.has(*_NODES):
        return [
            Column("place", "text", ("from_node",)),
            _NODES[1],
            replace(_TO, aliases=("to_node",)),
        ]
    return [_FROM, _TO] if file.has(_FROM, _TO) else [_PLACE]


def _turn_names(
    rows: pd.DataFrame,
    places: Mapping[str, str],
    links: Collection[str],
    link_between: Mapping[tuple[str, str], str],
) -> pd.Series:
    """`FROM > TO`, or blank where either is no link. The leg `west` is `west-in` or `west-out`."""
    known = set(links)

    def link(name: str, way: str) -> str | None:
        if places:
            return places.get(f"{name}/{way}") or places.get(name)
        return name if name in known else f"{name.lower()}-{way}"

    ends = [
        (link_between.get((a, via)), link_between.get((via, b)))
        if via
        else (link(a, "in"), link(b, "out"))
        for a, via, b in rows[["place", "via_node", "to_place"]].to_numpy()
    ]
    names = [f"{a}{TURN}{b}" if a in known and b in known else None for a, b in ends]
    return pd.Series(names, rows.index, dtype="str")


def _read(file: TableFile) -> tuple[Table, pd.DataFrame]:
    if file.has("qPKW"):
        table = file.read([_PLACE, *_FLOW_FILE])
        frame = _from_flow_file(table.frame)
    else:
        extra = [*_OF_FEEDS]
        if len(placing := _place_columns(file)) == 1:
            placing.append(replace(_TO, required=False))
        # A feed's rows have a date, or the seconds of their recording.
        dated = {"date_s": "start"} if {"start", "start_s"} <= set(file.headers) else {}
        extra += [Column(name, "time", required=False) for name in dated]
        table = file.read([*placing, *_VALUES, *_TIMES, *_LABELS, *extra], mapping=dated)
        frame = _from_first_midnight(table)
    names = [column.name for column in (*_VALUES, *_TIMES, *_OF_FEEDS)]
    frame = frame.assign(**{name: np.nan for name in names if name not in frame})
    for name in ("place", "to_place", "via_node", "direction", "kind", "measure"):
        frame[name] = frame[name].astype("str").fillna("") if name in frame else ""
    for name in ("place", "to_place"):
        frame[name] = without_defusing(frame[name])
    frame["start_s"] = frame["start_s"].fillna(frame["time_of_day_s"])
    frame["speed_mps"] = frame["speed_mps"].fillna(frame["mean_speed_mps"])
    return table, frame


def _from_first_midnight(table: Table) -> pd.DataFrame:
    frame = table.frame.copy()
    origins = {name: found.origin_ns for name, found in table.found.items()}
    dated = {name: ns / 1e9 for name, ns in origins.items() if ns is not None}
    first_s = min((frame[name].min() + origin_s for name, origin_s in dated.items()), default=0)
    for name, origin_s in dated.items():
        frame[name] += origin_s - first_s // DAY_S * DAY_S
    if "date_s" in frame:
        frame["start_s"] = frame["start_s"].fillna(frame["date_s"])
    return frame


def _from_flow_file(given: pd.DataFrame) -> pd.DataFrame:
    """SUMO's flow file: vehicles in each interval, whose start is in minutes, and km/h or -1."""
    flows = given.reindex(columns=["qPKW", "qLKW"]).fillna(0).to_numpy()
    speeds = given.reindex(columns=["vPKW", "vLKW"]).fillna(-1).to_numpy()
    timed, steps = flows * (speeds >= 0), np.diff(np.unique(given["Time"]))
    with np.errstate(invalid="ignore"):
        speed_kmh = (timed * speeds).sum(1) / timed.sum(1)
    return given[["place"]].assign(
        start_s=given["Time"] * 60,
        end_s=(given["Time"] + (steps.min() if len(steps) else 1)) * 60,
        count=flows.sum(1),
        speed_mps=speed_kmh / KMH_PER_MPS,
    )


def _refuse_double_counts(table: Table, frame: pd.DataFrame) -> None:
    counts = frame[frame["count"].notna() | frame["count_vph"].notna()].sort_values("start_s")
    ends = counts.groupby(["place", "kind"])["end_s"].shift()
    twice = (counts["start_s"] < ends - 1e-6) | counts.duplicated(["place", "kind", "start_s"])
    if twice.any():
        cause = "This place is counted twice at one time."
        remedy = "Keep one source, add up its lanes, and name each direction in `places`."
        raise table.error(int(twice.idxmax()), "place", cause, remedy)


def _by_measure(frame: pd.DataFrame) -> pd.DataFrame:
    # A recording may cover only a part of its first and last intervals.
    span_s = frame["observed_s"].fillna(frame["end_s"] - frame["start_s"])
    keys, span_s = ["place", "start_s", "end_s"], span_s.where(span_s > 0)
    hourly = (frame["count"] * SECONDS_PER_HOUR / span_s).fillna(frame["count_vph"])
    counts = frame.assign(value=hourly, weight=span_s.fillna(1)).dropna(subset="value")
    counts = counts.groupby(keys, dropna=False, as_index=False).agg(
        {"value": "sum", "weight": "max"}
    )
    parts = [counts.assign(measure="counts")]
    vehicles = frame["passes"].fillna(frame["count"]).fillna(1)
    columns = {"speeds": "speed_mps", "travel_times": "travel_time_s", "queues": "queue_m"}
    for measure, name in columns.items():
        weight = 1.0 if measure == "queues" else vehicles
        parts.append(frame[keys].assign(value=frame[name], measure=measure, weight=weight))
    rows = pd.concat(parts, ignore_index=True)
    return rows[rows["value"].notna() & (rows["weight"] > 0)]
