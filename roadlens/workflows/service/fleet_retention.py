"""Erasing a device's data, and expiring raw messages."""

import shutil
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from roadlens.ingest.store import messages
from roadlens.ingest.store.database import writing
from roadlens.ingest.store.fleet import analyses, archives, visitors
from roadlens.ingest.store.fleet_archive import trip_folder
from roadlens.ingest.store.fleet_findings import remove_findings
from roadlens.ingest.store.fleet_leases import LEASE_S
from roadlens.ingest.store.messages import dead_letters, trips
from roadlens.workflows.service.feeds import withdraw_device

DAY_S = 86_400
ERASED = "erased"
_AT_ONCE = 500


def erase_device(engine: sa.Engine, data: Path, device: str) -> tuple[int, int]:
    """Gives the numbers of trips and messages. Its tiles are the next to be fused."""
    own = sa.select(*trips.c["id", "first_received_s", "messages"]).where(trips.c.device == device)
    with writing(engine) as connection:
        gone = connection.execute(own.order_by(trips.c.name).with_for_update()).all()
        ids = messages.erase_device(connection, device)
        folders = {trip.id: trip_folder(trip.id, trip.first_received_s) for trip in gone}
        for start in range(0, len(ids), _AT_ONCE):
            some = ids[start : start + _AT_ONCE]
            remove_findings(connection, some)
            connection.execute(archives.delete().where(archives.c.trip_id.in_(some)))
            taken = analyses.delete().where(analyses.c.trip_id.in_(some))
            ended = connection.execute(taken.returning(*analyses.c["trip_id", "held_until"])).all()
            # A note of each folder stays until it is surely gone: this process may be killed,
            # and another may still be writing there.
            notes = [
                {"trip_id": trip, "reason": folders[trip], "held_until": until}
                for trip, until in ended
                if trip in folders
            ]
            if notes:
                connection.execute(analyses.insert().values(status=ERASED), notes)
        connection.execute(visitors.delete().where(visitors.c.device == device))
        withdraw_device(connection, device)
    for folder in folders.values():
        _remove(data / folder)
    return len(ids), sum(trip.messages for trip in gone)


def finish_erasures(engine: sa.Engine, data: Path, now: float) -> None:
    noted = (analyses.c.status == ERASED) & (analyses.c.held_until < now - LEASE_S)
    with engine.connect() as connection:
        notes = connection.execute(sa.select(*analyses.c["trip_id", "reason"]).where(noted)).all()
    for start in range(0, len(notes), _AT_ONCE):
        some = {note.trip_id: note.reason for note in notes[start : start + _AT_ONCE]}
        for folder in some.values():
            _remove(data / folder)
        with writing(engine) as connection:
            connection.execute(analyses.delete().where(analyses.c.trip_id.in_(some)))


def expire_raw(engine: sa.Engine, data: Path, raw_days: float, now: float) -> None:
    """Remove the files of trips whose last message is that old, and dead letters as old."""
    limit = now - raw_days * DAY_S
    old = sa.select(*trips.c["id", "first_received_s"]).where(
        trips.c.id.in_(sa.select(archives.c.trip_id)),
        trips.c.last_received_s < limit,
        trips.c.messages == trips.c.taken,
    )
    with engine.connect() as connection:
        ids = connection.scalars(old.with_only_columns(trips.c.id)).all()
    for trip_id in ids:
        # The files go first, under the trip's lock: a row without its file is found again.
        with writing(engine) as connection:
            if trip := connection.execute(old.filter_by(id=trip_id).with_for_update()).first():
                connection.execute(archives.delete().where(archives.c.trip_id == trip_id))
                own = analyses.update().where(analyses.c.trip_id == trip_id)
                connection.execute(own.values(raw_expired_at=now))
                _remove(data / trip_folder(*trip))
    with writing(engine) as connection:
        connection.execute(dead_letters.delete().where(dead_letters.c.received_s < limit))


def _remove(folder: Path) -> None:
    with suppress(FileNotFoundError):
        shutil.rmtree(folder)
