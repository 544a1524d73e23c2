"""Arrivals and turning shares, named as a scenario names its links."""

from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from roadlens.core.trajectories import Trajectories
from roadlens.safety.traffic.counts import bound, line_crossings
from roadlens.safety.traffic.legs import CHORD_M, Leg, find_legs

EXIT = "exit"
LAST_SEEN_S = 1.0  # a track seen this near the end of the recording was cut short by it
Ways = dict[str, tuple[str, str | None, str | None]]  # by track: first link, last link, route
_ARRIVALS = ["time_s", "trip_id", "vehicle_type", "from_link", "to_link", "route"]


@dataclass(frozen=True, eq=False)
class Demand:
    arrivals: pd.DataFrame  # a scenario's `arrivals`, timed from the start of the recording
    turns: pd.DataFrame  # from_link, to_link, count, share
    named_by: str  # "links", "legs" or "directions"
    vehicles: int
    there_at_start: int  # they count in the turns, but arrived at an unknown time
    present: pd.DataFrame  # those of them whose way is known, with the columns of `arrivals`

    @property
    def turn_shares(self) -> dict[str, dict[str, float]]:
        """A scenario's `turns`."""
        return {
            str(link): dict(zip(rows["to_link"], rows["share"].round(4).tolist(), strict=True))
            for link, rows in self.turns.groupby("from_link")
        }


def observed_demand(tracks: Trajectories) -> Demand:
    """By `link_id` where there is one, else by a junction's legs, else by direction of travel."""
    start_s, end_s = tracks.table["time_s"].agg(["min", "max"])
    tracks = tracks.select((tracks.table["kind"] != "pedestrian").to_numpy())
    seen = tracks.table.groupby("track_id", observed=True).agg(
        time_s=("time_s", "first"), last_s=("time_s", "last"), vehicle_type=("kind", "first")
    )
    seen.index = seen.index.astype(str)
    steps_s = np.diff(tracks.column("time_s"))[tracks.continues[:-1]] if len(tracks) else []
    near_s = np.median(steps_s) / 2 if len(steps_s) else 0.0
    if routes := _link_routes(tracks):
        # A track that the end of the recording cuts short has not left the network.
        ended = set(seen.index[seen["last_s"] < end_s - near_s])
        ways: Ways = {
            k: (r[0], r[-1], " ".join(r)) if k in ended else (r[0], None, None)
            for k, r in routes.items()
        }
        moves = [move for k, r in routes.items() for move in pairwise(r + [EXIT] * (k in ended))]
        # A route is written with spaces between its links, so names with spaces cannot be in one.
        ways |= {k: (ways[k][0], ways[k][1], None) for k, r in routes.items() if " " in "".join(r)}
        named_by = "links"
    elif len(tracks) and (junction := find_legs(tracks))[0]:
        unfinished = seen.index[seen["last_s"] >= end_s - LAST_SEEN_S]
        ways = _waiting_ways(tracks, junction[0], unfinished) | _leg_ways(tracks, *junction)
        named_by = "legs"
        moves = [(first, last) for first, last, _ in ways.values() if last]
    else:
        ways, moves, named_by = _direction_ways(tracks), [], "directions"
    placed = pd.DataFrame(list(ways.values()), list(ways), _ARRIVALS[3:]).join(seen)
    placed = placed.assign(time_s=placed["time_s"] - start_s).reset_index(names="trip_id")
    arrivals = placed.loc[placed["time_s"] > near_s, _ARRIVALS].astype({"vehicle_type": str})
    arrivals = arrivals.sort_values(["time_s", "trip_id"], ignore_index=True)
    turns = pd.DataFrame(moves, columns=["from_link", "to_link"]).value_counts().sort_index()
    table = turns.reset_index()
    table["share"] = table["count"] / table.groupby("from_link")["count"].transform("sum")
    present = placed.loc[placed["time_s"] <= near_s, _ARRIVALS]
    early = int((seen["time_s"] <= start_s + near_s).sum())
    return Demand(arrivals, table, named_by, len(seen), early, present)


def _link_routes(tracks: Trajectories) -> dict[str, list[str]]:
    if "link_id" not in tracks.table:
        return {}
    rows = tracks.table[["track_id", "link_id"]].dropna()
    rows = rows[(rows != rows.shift()).any(axis=1)].astype(str)
    # SUMO's links inside junctions begin with a colon.
    rows = rows[(rows["link_id"] != "") & ~rows["link_id"].str.startswith(":")]
    return {
        str(track): [link for link, _ in groupby(links)]
        for track, links in rows.groupby("track_id")["link_id"]
    }


def _leg_ways(tracks: Trajectories, legs: list[Leg], movements: pd.DataFrame) -> Ways:
    """Those seen to enter count, also if they were lost before they left."""
    passes = line_crossings(tracks, [leg.count_line for leg in legs])
    inward = passes["line"].map({leg.name: bound(-leg.outward) for leg in legs})
    entries = passes[passes["direction"] == inward].drop_duplicates("track_id")
    ways: Ways = {
        track: (f"{leg}-in", None, None) for track, leg in entries[["track_id", "line"]].to_numpy()
    }
    for track, origin, destination in movements[["track_id", "origin", "destination"]].to_numpy():
        ways[track] = f"{origin}-in", f"{destination}-out", None
    return ways


def _waiting_ways(tracks: Trajectories, legs: list[Leg], unfinished: pd.Index) -> Ways:
    """Those still on an approach at the end, such as the queue at a red light, have arrived too.

    A track that ends there earlier is broken, and its vehicle counts with the rest of it.
    """
    places = tracks.table.groupby("track_id", observed=True)[["x_m", "y_m"]]
    first, last = (
        end.rename(index=str).loc[unfinished].to_numpy() for end in (places.first(), places.last())
    )
    ways: Ways = {}
    for leg in legs:
        aside_m = np.abs((last - leg.mouth) @ [leg.outward[1], -leg.outward[0]])
        on_leg = (aside_m <= leg.half_width_m) & ((last - leg.mouth) @ leg.outward >= 0)
        inward = (first - last) @ leg.outward >= CHORD_M
        ways |= dict.fromkeys(unfinished[on_leg & inward], (f"{leg.name}-in", None, None))
    return ways


def _direction_ways(tracks: Trajectories) -> Ways:
    places = tracks.table.groupby("track_id", observed=True)[["x_m", "y_m"]]
    moved = places.last() - places.first()
    return {
        str(track): (bound(way), bound(way), None)
        for track, way in zip(moved.index, moved.to_numpy(), strict=True)
        if np.hypot(*way) >= CHORD_M
    }
