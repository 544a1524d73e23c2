"""Who may use the service: its tokens, and their copy in Mosquitto's password file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from roadlens.core.errors import InputError
from roadlens.ingest.mqtt.broker_passwords import update_password_file
from roadlens.ingest.store.database import DATABASE_FILE, open_database
from roadlens.ingest.store.tokens import TokenStore


@contextmanager
def open_tokens(data: Path, database: str | None = None) -> Iterator[TokenStore]:
    with open_database(data, database) as engine:
        yield TokenStore(engine)


def create_token(
    data: Path, name: str, role: str, database: str | None = None, passwords: Path | None = None
) -> str:
    with open_tokens(data, database) as tokens:
        export_logins(tokens, passwords)  # so that a bad path fails before a token is lost to it
        token = tokens.create(name, role)
        export_logins(tokens, passwords)
    return token


def revoke_token(
    data: Path, name: str, database: str | None = None, passwords: Path | None = None
) -> None:
    require_store(data, database)
    with open_tokens(data, database) as tokens:
        tokens.revoke(name)
        export_logins(tokens, passwords)


def export_logins(tokens: TokenStore, passwords: Path | None) -> bool:
    """Bring Mosquitto's password file up to date, if there is one. Tells whether it changed."""
    return passwords is not None and update_password_file(passwords, tokens.mosquitto_hashes())


def require_store(data: Path, database: str | None) -> None:
    if database is None and not (data / DATABASE_FILE).is_file():
        raise InputError(
            "no tokens are kept here",
            file=data,
            remedy="give the service's folder with --data, and its --database if it has one",
        )
