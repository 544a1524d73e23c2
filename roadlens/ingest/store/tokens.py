"""Bearer tokens. Only their hashes are stored."""

import hashlib
import secrets
import shlex
from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from roadlens.core.errors import InputError
from roadlens.ingest.mqtt.broker_passwords import mosquitto_hash
from roadlens.ingest.store.database import inserting, writing
from roadlens.ingest.store.schema import tokens

ROLES = ("admin", "analyst", "device")
LONGEST_NAME = 64
_IN_FORCE = tokens.c.revoked_at.is_(None)


@dataclass(frozen=True)
class Holder:
    """Whom a token was given to."""

    name: str
    role: str


class TokenStore:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def create(self, name: str, role: str) -> str:
        """A new token. It cannot be recovered later."""
        if fault := name_fault(name):
            raise InputError(f"{name!r} cannot name a token", remedy=fault)
        if role not in ROLES:
            raise InputError(f"{role!r} is not a role", remedy=f"use one of {', '.join(ROLES)}")
        token = f"rl_{secrets.token_hex(32)}"
        row = {
            "name": name,
            "role": role,
            "sha256": token_hash(token),
            "created_at": datetime.now(UTC),
        }
        if role == "device":
            row["mosquitto_hash"] = mosquitto_hash(token)
        with writing(self._engine) as connection:
            adding = inserting(connection, tokens).values(row).on_conflict_do_nothing()
            if connection.scalar(adding.returning(tokens.c.id)) is None:
                end_of_flags = "-- " if name.startswith("-") else ""
                raise InputError(
                    f"{name!r} already has a token",
                    remedy="choose another name, or first run: "
                    f"roadlens token revoke --data DIR {end_of_flags}{shlex.quote(name)}",
                )
        return token

    def revoke(self, name: str) -> None:
        revoking = tokens.update().where(tokens.c.name == name, _IN_FORCE)
        with writing(self._engine) as connection:
            if not connection.execute(revoking.values(revoked_at=datetime.now(UTC))).rowcount:
                raise InputError(f"{name!r} has no token", remedy="check the name and --data")

    def holder_of(self, token: str) -> Holder | None:
        query = sa.select(tokens.c.name, tokens.c.role).where(tokens.c.sha256 == token_hash(token))
        with self._engine.connect() as connection:
            row = connection.execute(query.where(_IN_FORCE)).first()
        return Holder(row.name, row.role) if row else None

    def device_hashes(self) -> set[str]:
        """Of the devices' tokens that are in force."""
        query = sa.select(tokens.c.sha256).where(tokens.c.role == "device", _IN_FORCE)
        with self._engine.connect() as connection:
            return set(connection.scalars(query))

    def mosquitto_hashes(self) -> dict[str, str | None]:
        """For every name that ever had a token; None if it may not log in to a broker now."""
        in_force = sa.case((_IN_FORCE, tokens.c.mosquitto_hash))
        query = sa.select(tokens.c.name, sa.func.max(in_force)).group_by(tokens.c.name)
        with self._engine.connect() as connection:
            return dict(connection.execute(query).all())

    def is_new(self) -> bool:
        """Whether no token was ever made here. Revoking the last one does not reopen the door."""
        with self._engine.connect() as connection:
            return connection.scalar(sa.select(tokens.c.id).limit(1)) is None


def name_fault(name: str) -> str | None:
    """What to change in a holder's name, if anything."""
    if not 1 <= len(name) <= LONGEST_NAME:
        return f"give a name of 1 to {LONGEST_NAME} characters"
    if hidden := next((character for character in name if not character.isprintable()), None):
        return f"leave out the invisible character U+{ord(hidden):04X}"
    if name != name.strip():  # Mosquitto would drop it from the login
        return "leave out the space at its start or end"
    if name.startswith("_"):
        return "begin with something other than _, which is kept for the service's own logins"
    if {".", ".."} & set(name.split("/")):
        return "do not use . or .. alone or between slashes, as web addresses drop them"
    return None


def token_hash(token: str) -> str:
    # A token is 256 random bits, so it needs neither a salt nor a slow hash.
    return hashlib.sha256(token.encode()).hexdigest()
