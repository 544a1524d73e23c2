"""One tile's crossings fused into defects that keep their ids, and counted by place."""

import heapq
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa
from scipy.spatial import KDTree

from roadlens.ingest.store.database import inserting, writing
from roadlens.ingest.store.fleet import anomalies, crossings, defects, places, tiles, visitors
from roadlens.ingest.store.fleet_leases import holds_fusion, mark_ranking_stale
from roadlens.mobile_sensors.coverage import in_space
from roadlens.mobile_sensors.defect_history import CONFIRMED, REPAIRED
from roadlens.mobile_sensors.fleet import (
    NEW_PASS_M,
    SAME_DIRECTION_DEG,
    SAME_PLACE_M,
    STATUSES,
    Trip,
    fuse_trips,
)
from roadlens.workflows.service import fleet_tiles as grid
from roadlens.workflows.service.fleet_ranking import UNRANKED, PlaceCounts
from roadlens.workflows.service.fleet_rows import plain_rows, unix_s

REST = 10.0  # a tile rests this many times as long as it took, so busy ones cannot hog the loop

_Row = dict[str, Any]
_Jolt = tuple[int, int]  # its trip, and its number in the trip


def fuse_tile(engine: sa.Engine, tile: int, holder: str) -> None:
    """Replace the tile's defects and places, if `holder` has the lease for fusing."""
    began = time.thread_time()
    here = tiles.c.tile == tile
    with engine.connect() as connection:
        changes = connection.scalar(sa.select(tiles.c.changes).where(here))
        rows = connection.execute(sa.select(crossings).where(crossings.c.tile == tile)).all()
        old = connection.execute(
            sa.select(*defects.c["defect_id", "tile", "lat", "lon", "bearing_deg"])
            .where(defects.c.tile.in_(grid.tiles_around(tile)))
            .order_by(defects.c.defect_id)
        ).all()
        known = _known_jolts(connection, tile)
    # In order of time, so that the order in which trips arrived decides nothing.
    rows = sorted(rows, key=lambda row: (unix_s(row.origin), row.device, row.trip_id))
    found, members, counts = _fused(tile, rows)
    heirs = _heirs(found, old)
    confirmed = [int(grid.place_of(d["lat"], d["lon"])) for d in found if d["status"] == CONFIRMED]
    with writing(engine) as connection:
        if not holds_fusion(connection, holder):
            return
        # This locks the tile. One that changed meanwhile stays stale, and is fused again.
        stale = sa.case((tiles.c.changes == changes, None), else_=time.time())
        rest = time.time() + REST * (time.thread_time() - began)
        connection.execute(tiles.update().where(here).values(stale_since=stale, rests_until=rest))
        for number, (defect, jolts) in enumerate(zip(found, members, strict=True)):
            before = heirs.get(number)
            # A defect whose centre moves over the edge is handed to the next tile with its id.
            if defect["tile"] == tile or (before is not None and before.tile == tile):
                _write_defect(
                    connection, defect, before, {j: known[j] for j in jolts if j in known}
                )
        kept = {before.defect_id for before in heirs.values()}
        for gone in (d.defect_id for d in old if d.tile == tile and d.defect_id not in kept):
            connection.execute(defects.delete().where(defects.c.defect_id == gone))
            orphans = anomalies.update().where(anomalies.c.defect_id == gone)
            connection.execute(orphans.values(defect_id=None))
        _write_places(connection, tile, list(counts.rows(confirmed)), counts.visitors())
        mark_ranking_stale(connection)


def _known_jolts(connection: sa.Connection, tile: int) -> dict[_Jolt, Any]:
    south, west, north, east = grid.reach_of(tile)
    query = sa.select(*anomalies.c["trip_id", "number", "defect_id", "link_id"])
    query = query.where(anomalies.c.lat.between(south, north))
    if west >= -180 and east <= 180:
        query = query.where(anomalies.c.lon.between(west, east))
    return {(row.trip_id, row.number): row for row in connection.execute(query)}


def _fused(tile: int, rows: Sequence[Any]) -> tuple[list[_Row], list[list[_Jolt]], PlaceCounts]:
    roads = [grid.unpacked(row.coverage, grid.COVERAGE) for row in rows]
    jolts = [grid.unpacked(row.jolts, grid.JOLT) for row in rows]
    origins_s = [unix_s(row.origin) for row in rows]
    found: list[_Row] = []
    ids = [np.zeros(0, int)] * len(rows)
    if any(map(len, jolts)):
        relays = _relays(roads, origins_s)
        fusion = fuse_trips([_as_one_trip(relay, roads, jolts, origins_s) for relay in relays])
        table = fusion.defects.drop(columns="defect_id")
        found = plain_rows(table.assign(tile=grid.tile_of(table["lat"], table["lon"])))
        for relay, own in zip(relays, fusion.defect_ids, strict=True):
            ends = np.cumsum([len(jolts[trip]) for trip in relay])
            for trip, part in zip(relay, np.split(own.to_numpy(int) - 1, ends[:-1]), strict=True):
                ids[trip] = part
    members: list[list[_Jolt]] = [[] for _ in found]
    repaired = np.array([defect["status"] == REPAIRED for defect in found], bool)
    counts = PlaceCounts(tile)
    for row, origin_s, road, own, of_jolt in zip(rows, origins_s, roads, jolts, ids, strict=True):
        for index, (number, time_s) in zip(
            of_jolt, own[["number", "time_s"]].tolist(), strict=True
        ):
            members[index].append((row.trip_id, number))
            defect, at = found[index], origin_s + time_s
            defect["first_time"] = min(defect.get("first_time", at), at)
            defect["last_time"] = max(defect.get("last_time", at), at)
        harsh = grid.unpacked(row.harsh, grid.HARSH)
        counts.add(row.device, origin_s, road, own[~repaired[of_jolt]], harsh)
    return found, members, counts


def _relays(roads: Sequence[np.ndarray], origins_s: Sequence[float]) -> list[list[int]]:
    """The trips in groups within which each ends before the next begins.

    Fusing costs far more for each trip than for each point. There are only as many relays as
    vehicles on the road at once, however many months of trips there are.
    """
    relays: list[list[int]] = []
    free: list[tuple[float, int]] = []  # a heap of each relay's end
    for trip, (road, origin_s) in enumerate(zip(roads, origins_s, strict=True)):
        first_s, last_s = origin_s + road["time_s"][[0, -1]]
        relay = heapq.heappop(free)[1] if free and free[0][0] < first_s else len(relays)
        if relay == len(relays):
            relays.append([])
        relays[relay].append(trip)
        heapq.heappush(free, (last_s, relay))
    return relays


def _as_one_trip(
    relay: Sequence[int],
    roads: Sequence[np.ndarray],
    jolts: Sequence[np.ndarray],
    origins_s: Sequence[float],
) -> Trip:
    """On the Unix clock, with enough distance between the trips to keep their passes apart."""
    joined, felt, reached_m = [], [], 0.0
    for trip in relay:
        road, own = roads[trip].copy(), jolts[trip].copy()
        own["time_s"] = origins_s[trip] + own["time_s"].clip(*road["time_s"][[0, -1]])
        road["time_s"] += origins_s[trip]
        road["along_m"] += reached_m
        reached_m = road["along_m"][-1] + 2 * NEW_PASS_M
        joined.append(road)
        felt.append(own)
    coverage, events = (pd.DataFrame(np.concatenate(parts)) for parts in (joined, felt))
    return Trip(coverage, events, "1970-01-01T00:00:00+00:00")


def _heirs(found: Sequence[_Row], old: Sequence[Any]) -> dict[int, Any]:
    """The earlier defect that each new one continues: nearest pairs first, each used once."""
    if not found or not old:
        return {}
    now = KDTree(in_space([d["lat"] for d in found], [d["lon"] for d in found]))
    before = KDTree(in_space([d.lat for d in old], [d.lon for d in old]))
    pairs = now.sparse_distance_matrix(before, SAME_PLACE_M, output_type="ndarray")
    heirs, taken = {}, set()
    for new, earlier, _ in np.sort(pairs, order=["v", "j", "i"]).tolist():
        turn_deg = abs((found[new]["bearing_deg"] - old[earlier].bearing_deg + 180) % 360 - 180)
        if new not in heirs and earlier not in taken and turn_deg <= SAME_DIRECTION_DEG:
            heirs[new] = old[earlier]
            taken.add(earlier)
    return heirs


def _write_defect(
    connection: sa.Connection, defect: _Row, before: Any, jolts: dict[_Jolt, Any]
) -> None:
    links = Counter(jolt.link_id for jolt in jolts.values() if jolt.link_id is not None)
    values = defect | {
        "urgency": STATUSES.index(defect["status"]),
        "link_id": links.most_common(1)[0][0] if links else None,
    }
    if before is None:
        defect_id = connection.scalar(defects.insert().returning(defects.c.defect_id), values)
    else:
        defect_id = before.defect_id
        connection.execute(defects.update().where(defects.c.defect_id == defect_id), values)
    moved = [{"t": t, "n": n} for (t, n), jolt in jolts.items() if jolt.defect_id != defect_id]
    if moved:
        one = (anomalies.c.trip_id == sa.bindparam("t")) & (anomalies.c.number == sa.bindparam("n"))
        connection.execute(anomalies.update().where(one).values(defect_id=defect_id), moved)


def _write_places(connection: sa.Connection, tile: int, rows: list[_Row], seen: list[_Row]) -> None:
    """A place keeps its last estimate until the next ranking."""
    kept = {row["place_id"] for row in rows}
    connection.execute(places.delete().where(places.c.tile == tile, places.c.place_id.not_in(kept)))
    connection.execute(visitors.delete().where(visitors.c.tile == tile))
    if rows:
        insert = inserting(connection, places)
        counts = {name: insert.excluded[name] for name in rows[0]}
        upsert = insert.on_conflict_do_update(index_elements=["measure", "place_id"], set_=counts)
        connection.execute(upsert, [row | {"position": UNRANKED} for row in rows])
        connection.execute(visitors.insert(), seen)
