"""`roadlens fleet replay`: publish recordings as a fleet of devices."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.mqtt.client import Broker, broker_at
from roadlens.ingest.mqtt.publisher import OnReceipt, Pace, Session
from roadlens.ingest.phone import group_files, read_recording
from roadlens.ingest.sources import as_source
from roadlens.ingest.tables import Column, read_table
from roadlens.reports.exports import defused
from roadlens.workflows.replay_bodies import as_session
from roadlens.workflows.replay_loop import Replayed, publish_sessions

_LOGINS = [
    Column("device", "text", aliases=("name",)),
    Column("token", "text", aliases=("password",)),
]


def run_replay(
    recordings: Sequence[Path],
    *,
    broker: str,
    broker_ca: Path | None = None,
    devices: int | None = None,
    tokens: Path | None = None,
    data: Path | None = None,
    database: str | None = None,
    pace: Pace | None = None,
    batch_s: float = 1.0,
    units: Mapping[str, str] | None = None,
    receipts: Path | None = None,
) -> tuple[Replayed, list[str]]:
    """Gives what was sent, and warnings."""
    pace = pace or Pace()
    given = {"speed": pace.speed, "resend-s": pace.resend_s, "patience-s": pace.patience_s}
    for option, value in (given | {"batch-s": batch_s, "devices": devices}).items():
        if value is not None and not 0 < value < math.inf:
            raise InputError("it must be above 0", place=f"--{option}")
    address = broker_at(broker, broker_ca)
    if (tokens and data) or not (tokens or data or address.user):
        raise InputError(
            "the devices need their tokens from one place",
            remedy="give --tokens FILE, or --data DIR to make them, or mqtt://NAME:TOKEN@HOST",
        )
    logins = None if data else _given_logins(address, tokens, devices)
    sessions, warnings = _sessions(recordings, units, batch_s)
    logins = logins or _new_logins(data, database, devices or 1)
    with _receipt_log(receipts) as on_receipt:
        return publish_sessions(address, logins, sessions, pace, on_receipt), warnings


def _sessions(
    paths: Sequence[Path], units: Mapping[str, str] | None, batch_s: float
) -> tuple[list[Session], list[str]]:
    sessions, warnings = {}, []
    for path, gps, sound in group_files(paths):
        with naming_file(path):
            recording = read_recording(path, units, gps=gps)
        warnings += [f"{recording.name}: {warning}" for warning in recording.warnings]
        if sound or recording.sound:
            warnings.append(f"{recording.name}: Sound is not sent, so no horns will be found.")
        if not recording.clock_origin:
            warnings.append(f"{recording.name}: It has no date, and is sent with the file's.")
        # A member of a zip has no path of its own.
        saved_s = next(place for place in (path, *path.parents) if place.exists()).stat().st_mtime
        session = as_session(recording, saved_s, batch_s)
        sessions[session.id] = session
    if not sessions:
        raise InputError("no recording was found", remedy="give what `roadlens phone` reads")
    return list(sessions.values()), warnings


def _given_logins(broker: Broker, file: Path | None, count: int | None) -> dict[str, str]:
    pairs = [(broker.user or "", broker.password or "")]
    if file:
        rows = read_table(as_source(file), _LOGINS).frame
        pairs = list(zip(map(str, rows["device"]), map(str, rows["token"]), strict=True))
    logins: dict[str, str] = {}
    for name, token in pairs:
        if name in logins or not name.isprintable():
            cause = f"{name!r} is given twice" if name in logins else f"{name!r} names no device"
            raise InputError(
                cause, file=file, remedy="give each device once, as its token names it"
            )
        logins[name] = token
    if count and count > len(logins):
        cause = f"there are tokens for {len(logins):,} of {count:,} devices"
        raise InputError(cause, file=file, remedy="give more with --tokens, or lower --devices")
    return dict(list(logins.items())[:count])


def _new_logins(data: Path | None, database: str | None, count: int) -> dict[str, str]:
    """Tokens cannot be read back, so those of an earlier replay are replaced."""
    from roadlens.ingest.store.database import DATABASE_FILE
    from roadlens.ingest.store.tokens import TokenStore
    from roadlens.workflows.service.settings import service_settings

    settings = service_settings(data=data, database=database)
    if not settings.database and not (settings.data / DATABASE_FILE).is_file():
        remedy = "give the folder of the running service, and its --database if it has one"
        raise InputError("no service keeps its tokens here", file=data, remedy=remedy)
    logins = {}
    with settings.open_store() as engine:
        store = TokenStore(engine)
        for name in (f"replay-{number}" for number in range(1, count + 1)):
            with suppress(InputError):  # it has none
                store.revoke(name)
            logins[name] = store.create(name, "device")
    return logins


@contextmanager
def _receipt_log(path: Path | None) -> Iterator[OnReceipt | None]:
    """Written line by line, so that it is whole however the replay ends."""
    if path is None:
        yield None
        return
    with path.open("w", buffering=1, encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["device", "session_id", "message_id"])
        yield lambda device, session, ids: writer.writerows(
            (defused(device), defused(session), id) for id in ids
        )
