"""The tables of what a fleet's trips have shown. Instants are Unix times in seconds."""

from typing import Any

import sqlalchemy as sa

from roadlens.ingest.store.schema import metadata


def _columns(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def _key(name: str, kind: Any = sa.BigInteger) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _findings(name: str, *columns: sa.Column[Any]) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        _key("trip_id"),
        _key("number", sa.Integer),
        sa.Column("device", sa.String(64)),
        *_columns(sa.Double, "time lat lon speed_mps start_s end_s"),
        *columns,
        sa.Index(f"ix_{name}_time", "time", "trip_id", "number"),
        sa.Index(f"ix_{name}_device", "device", "time", "trip_id", "number"),
        sa.Index(f"ix_{name}_place", "lat", "lon"),
    )


# A row for each trip that was ever taken up. `messages` is how many its outcome rests on.
analyses = sa.Table(
    "fleet_analyses",
    metadata,
    _key("trip_id"),
    *_columns(sa.Text, "status reason warnings holder"),
    *_columns(sa.Integer, "messages crashes anomalies manoeuvres speeding"),
    *_columns(sa.Double, "held_until analysed_at raw_expired_at started_at ended_at"),
    *_columns(sa.Double, "duration_s searched_s distance_m south west north east"),
)

# Parquet files of raw messages.
archives = sa.Table(
    "fleet_archives",
    metadata,
    _key("path", sa.String(200)),
    sa.Column("trip_id", sa.BigInteger, index=True),
    sa.Column("messages", sa.Integer),
    sa.Column("written_at", sa.Double, index=True),
)

anomalies = _findings(
    "fleet_anomalies",
    *_columns(sa.Double, "time_s peak_g"),
    *_columns(sa.Text, "type severity link_id"),
    sa.Column("defect_id", sa.BigInteger, index=True),
)
manoeuvres = _findings(
    "fleet_manoeuvres",
    *_columns(sa.Double, "time_s peak_mps2"),
    *_columns(sa.Text, "type link_id"),
)
roughness = _findings("fleet_roughness", *_columns(sa.Double, "length_m roughness"))

# What fusing needs of one trip in one map tile, so that a tile is fused from its own rows alone.
crossings = sa.Table(
    "fleet_crossings",
    metadata,
    _key("tile"),
    _key("trip_id"),
    sa.Column("device", sa.String(64)),
    sa.Column("origin", sa.Text),
    *_columns(sa.LargeBinary, "coverage jolts harsh"),
    sa.Index("ix_fleet_crossings_trip", "trip_id"),
)

# `changes` counts changes to a tile's crossings; `stale_since` is null once all are fused.
tiles = sa.Table(
    "fleet_tiles",
    metadata,
    _key("tile"),
    sa.Column("changes", sa.BigInteger),
    sa.Column("stale_since", sa.Double, index=True),
    sa.Column("rests_until", sa.Double),
)

defects = sa.Table(
    "fleet_defects",
    metadata,
    sa.Column("defect_id", sa.Integer, primary_key=True),
    sa.Column("tile", sa.BigInteger, index=True),
    *_columns(sa.Text, "status type severity link_id first_felt last_felt last_passed repaired_on"),
    *_columns(sa.Integer, "urgency passes felt passes_since_repair all_passes"),
    *_columns(sa.Double, "lat lon bearing_deg share share_low share_high peak_g repair_p"),
    *_columns(sa.Double, "first_time last_time"),
    sa.Index("ix_fleet_defects_order", "urgency", sa.text("peak_g DESC"), "defect_id"),
    sa.Index("ix_fleet_defects_place", "lat", "lon"),
    sa.Index("ix_fleet_defects_time", "last_time"),
    sqlite_autoincrement=True,  # the id of a defect that is gone is never given to another
)

# The counts of each place, once for jolts and once for manoeuvres, and the estimates from them.
places = sa.Table(
    "fleet_places",
    metadata,
    _key("measure", sa.String(16)),
    _key("place_id"),
    sa.Column("tile", sa.BigInteger, index=True),
    *_columns(sa.Double, "lat lon passes vehicle_km first_time last_time"),
    *_columns(sa.Integer, "events moderate severe confirmed_defects"),
    *_columns(sa.Integer, "position rank rank_low rank_high"),
    *_columns(sa.Double, "risk_per_pass risk_low_per_pass risk_high_per_pass top_ten_chance"),
    sa.Index("ix_fleet_places_order", "measure", "position", "place_id"),
    sa.Index("ix_fleet_places_place", "lat", "lon"),
    sa.Index("ix_fleet_places_time", "last_time"),
)

visitors = sa.Table(
    "fleet_visitors",
    metadata,
    _key("device", sa.String(64)),
    _key("place_id"),
    sa.Column("tile", sa.BigInteger, index=True),
)

# Work that only one service does at a time.
duties = sa.Table(
    "fleet_duties",
    metadata,
    _key("name", sa.String(16)),
    sa.Column("holder", sa.Text),
    *_columns(sa.Double, "held_until stale_since rests_until"),
)
