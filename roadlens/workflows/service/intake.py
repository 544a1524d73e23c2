"""Taking in devices' uploads, whether they came by MQTT or by HTTP."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import sqlalchemy as sa

from roadlens.core.errors import InputError
from roadlens.ingest.phone_uploads import Upload, read_upload
from roadlens.ingest.store.database import writing
from roadlens.ingest.store.dead_letters import DeadLetter, add_dead_letters
from roadlens.ingest.store.messages import Message, add_messages
from roadlens.ingest.store.schema import tokens

Id = str | int
_NO_TOKEN = "The device has no token in force. Run: roadlens token create NAME --role device"


@dataclass
class Taken:
    """What became of a batch. All of it is on disk."""

    receipts: dict[tuple[str, Id], list[Id]] = field(default_factory=dict)  # by device and session
    refused: list[DeadLetter] = field(default_factory=list)
    clashes: int = 0  # among the refused


def take_in(engine: sa.Engine, batch: Sequence[tuple[str, bytes]], max_bytes: int) -> Taken:
    """Store devices' bodies in one commit. If the store refuses, it raises and keeps nothing."""
    checked = [_checked(body, max_bytes) for _, body in batch]  # before the write lock is taken
    taken, uploads = Taken(), []
    with writing(engine) as connection:
        known = _devices_with_tokens(connection, {device for device, _ in batch})
        for (device, body), upload in zip(batch, checked, strict=True):
            if device not in known:
                # Without the body, or an erased device's last uploads would stay.
                taken.refused.append(DeadLetter(device, _NO_TOKEN, len(body), b""))
            elif isinstance(upload, str):
                taken.refused.append(DeadLetter(device, upload, len(body), body))
            elif upload is not None:
                uploads.append((device, upload))
        messages = [
            Message(device, str(upload.session_id), str(upload.message_id), *upload[2:])
            for device, upload in uploads
        ]
        now_s = time.time()
        outcomes = add_messages(connection, messages, now_s)
        for (device, upload), outcome in zip(uploads, outcomes, strict=True):
            if outcome == "clash":
                taken.refused.append(_clash(device, upload))
                taken.clashes += 1
            else:
                taken.receipts.setdefault((device, upload.session_id), []).append(upload.message_id)
        add_dead_letters(connection, taken.refused, now_s)
    return taken


def _checked(body: bytes, max_bytes: int) -> Upload | str | None:
    try:
        return read_upload(body, max_bytes)
    except InputError as error:
        return str(error)


def _devices_with_tokens(connection: sa.Connection, names: set[str]) -> set[str]:
    in_force = (tokens.c.role == "device") & tokens.c.revoked_at.is_(None)
    wanted = tokens.c.name.in_([name for name in names if "\0" not in name])
    return set(connection.scalars(sa.select(tokens.c.name).where(wanted, in_force)).all())


def _clash(device: str, upload: Upload) -> DeadLetter:
    reason = (
        f"Message {upload.message_id!r} of session {upload.session_id!r} is stored already with "
        "other content. Give each message its own id."
    )
    return DeadLetter(device, reason, len(upload.body), upload.body)
