"""Closing a trip: its new messages go to Parquet, and all its messages are analysed anew."""

import logging
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from roadlens.ingest.store.database import writing
from roadlens.ingest.store.fleet import analyses, archives
from roadlens.ingest.store.fleet_archive import remove_rivals, write_archive
from roadlens.ingest.store.fleet_findings import Findings, replace_findings
from roadlens.ingest.store.messages import (
    StoredTrip,
    drop_bodies,
    read_bodies,
    trips,
    trips_with_new_messages,
)
from roadlens.workflows.service.feeds import publish_trip
from roadlens.workflows.service.fleet_analyser import Analyser, CrashError

MOST_CRASHES = 3
INTERIM_SILENCES = 10  # a trip that goes on is first analysed after this many times the silence
INTERIM_GROWTH = 0.25  # and again when this much older, so that its cost grows only linearly
ANALYSED, FAILED = "analysed", "failed"
_EXPIRED = (
    "Messages came after the trip's raw data had expired. They are stored, but not analysed: "
    "the findings are those from before."
)

_log = logging.getLogger(__name__)


def due_trips(engine: sa.Engine, silence_s: float, now: float) -> list[StoredTrip]:
    """Those that fell silent or have gone on for long, the longest unattended first."""
    states = sa.select(*analyses.c["trip_id", "analysed_at", "held_until"]).where(
        analyses.c.trip_id.in_(sa.select(trips.c.id).where(sa.text("messages > taken")))
    )
    with engine.connect() as connection:
        waiting = trips_with_new_messages(connection)
        known = {row.trip_id: row for row in connection.execute(states)}
    due = []
    for trip in waiting:
        state = known.get(trip.id)
        if state and state.held_until > now:
            continue
        last = (state and state.analysed_at) or trip.first_received_s
        pause_s = max(INTERIM_SILENCES * silence_s, INTERIM_GROWTH * (last - trip.first_received_s))
        if now - trip.last_received_s >= silence_s or now - last >= pause_s:
            due.append((last, trip))
    return [trip for _, trip in sorted(due)]


def close_trip(engine: sa.Engine, data: Path, trip: StoredTrip, analyser: Analyser) -> None:
    """All is committed at once, so a kill at any moment leaves the trip as it was or done."""
    own = analyses.c.trip_id == trip.id
    earlier = sa.select(*archives.c["path", "messages"]).where(archives.c.trip_id == trip.id)
    with engine.connect() as connection:
        crashes = connection.scalar(sa.select(analyses.c.crashes).where(own)) or 0
        files = connection.execute(earlier.order_by(archives.c.path)).all()
        path = write_archive(data, trip, read_bodies(connection, trip))
    try:
        outcome: Findings | str | None = None
        if sum(file.messages for file in files) == trip.taken:
            paths = [*(data / file.path for file in files), data / path]
            outcome = analyser.analyse(f"{trip.device}/{trip.session}", paths)
    except CrashError as error:
        outcome = str(error)
        if crashes + 1 < MOST_CRASHES:
            (data / path).unlink(missing_ok=True)
            with writing(engine) as connection:
                connection.execute(analyses.update().where(own).values(crashes=crashes + 1))
            _log.warning("analysis crashed", extra={"trip": trip.id, "reason": outcome})
            return
    except Exception:
        (data / path).unlink(missing_ok=True)
        raise
    if isinstance(outcome, Findings):  # not under the write lock, for which intake would wait
        import_module("roadlens.workflows.service.feeds_traversals")
    with writing(engine) as connection:
        if not drop_bodies(connection, trip):  # erased, or taken over
            (data / path).unlink(missing_ok=True)
            return
        remove_rivals(data / path)
        file = {"path": path, "trip_id": trip.id, "messages": trip.messages - trip.taken}
        connection.execute(archives.insert().values(**file, written_at=time.time()))
        state = _record(connection, trip, outcome)
        state |= {"analysed_at": time.time(), "crashes": 0, "held_until": 0.0, "holder": None}
        connection.execute(analyses.update().where(own).values(state))
        # A trip without a route has nothing to withdraw either, unless it was analysed before.
        if isinstance(outcome, Findings) and (outcome.route is not None or trip.taken):
            publish_trip(connection, trip.id, trip.device, outcome.route, outcome.clock_origin)
    fields = {"trip": trip.id, "device": trip.device, "reason": state["reason"]}
    _log.log(logging.WARNING if state["reason"] else logging.INFO, "trip closed", extra=fields)


def _record(
    connection: sa.Connection, trip: StoredTrip, outcome: Findings | str | None
) -> dict[str, Any]:
    """Without new findings, those of the trip's earlier messages stay."""
    if outcome is None:
        return {"reason": _EXPIRED}
    if isinstance(outcome, str):
        printable = "".join(letter if letter.isprintable() else " " for letter in outcome[:1000])
        return {"status": FAILED, "reason": printable}
    replace_findings(connection, trip.id, trip.device, outcome)
    return outcome.summary | {"status": ANALYSED, "reason": None, "messages": trip.messages}
