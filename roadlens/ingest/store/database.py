"""Opening the service's database, SQLite in the data folder or PostgreSQL, at the newest schema."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from roadlens.core.errors import InputError

DATABASE_FILE = "roadlens.sqlite"
_MIGRATIONS = Path(__file__).with_name("migrations")
_LOCK_WAIT_S = 30
_LOG_PAGES = 10_000  # 40 MB. At the usual 1,000, every full batch of uploads ends in a checkpoint.
_MIGRATION_LOCK = 0x524C  # any number that no other user of the database takes


@contextmanager
def open_database(folder: Path, url: str | None = None) -> Iterator[sa.Engine]:
    """Create the folder and the tables where they are missing, and migrate older ones."""
    path = folder / DATABASE_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if url is None and not path.exists():
            path.touch(mode=0o600)
    except OSError as error:
        raise InputError(
            f"the service's database cannot be kept here ({error.strerror})",
            file=folder,
            remedy="give a folder that you may write to with --data",
        ) from None
    engine = _postgresql(url) if url else _sqlite(path)
    try:
        _migrate(engine, engine.url.render_as_string() if url else path)
        yield engine
    finally:
        engine.dispose()


@contextmanager
def writing(engine: sa.Engine) -> Iterator[sa.Connection]:
    """A transaction that is on disk when it ends.

    In SQLite it holds the write lock from its start. In PostgreSQL others write meanwhile, so
    what must stay true needs a constraint or `with_for_update`.
    """
    with engine.begin() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        yield connection


def inserting(connection: sa.Connection, table: sa.Table) -> Any:
    """An insert with `on_conflict_do_nothing` and `on_conflict_do_update`, in either database."""
    from sqlalchemy.dialects import postgresql, sqlite

    return (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)


def _sqlite(path: Path) -> sa.Engine:
    url = sa.URL.create("sqlite", database=str(path.resolve()))
    engine = sa.create_engine(url, connect_args={"timeout": _LOCK_WAIT_S}, max_overflow=60)

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: Any, record: Any) -> None:
        # With a write-ahead log readers never wait, and FULL syncs it at every commit.
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")
        connection.execute(f"PRAGMA wal_autocheckpoint = {_LOG_PAGES}")

    return engine


def _postgresql(text: str) -> sa.Engine:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unknown")
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError(
            "this is not the address of a PostgreSQL database",
            place="--database",
            remedy="write it as postgresql://USER:PASSWORD@HOST/NAME, or leave it out for SQLite",
        )
    try:
        return sa.create_engine(
            url.set(drivername="postgresql+psycopg"),
            pool_pre_ping=True,
            connect_args={"connect_timeout": 10, "options": "-c timezone=UTC"},
        )
    except ImportError:
        raise InputError(
            "the PostgreSQL driver is not installed",
            place="--database",
            remedy="run `pip install 'psycopg[binary]'`, which is the extra `postgres`",
        ) from None


def _migrate(engine: sa.Engine, name: Path | str) -> None:
    try:
        # Alembic takes a second to load, and each process of the service comes this way.
        if _revision(engine) != newest_revision():
            _upgrade(engine, name)
    except sa.exc.DatabaseError as error:
        raise InputError(
            f"the service's database cannot be opened ({str(error.orig).splitlines()[0]})",
            file=name,
            remedy="check --database, and that the server is running"
            if isinstance(name, str)
            else "check that you may write to it, or restore it from a backup",
        ) from None


def newest_revision() -> str:
    """Migrations are files named r0001_…, and follow one another in that order."""
    return max(path.name[1:5] for path in (_MIGRATIONS / "versions").glob("r*.py"))


def _revision(engine: sa.Engine) -> str | None:
    with engine.connect() as connection:
        if not sa.inspect(connection).has_table("alembic_version"):
            return None
        return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))


def _upgrade(engine: sa.Engine, name: Path | str) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config()
    config.set_main_option("script_location", f"{__package__}:migrations")
    try:
        with writing(engine) as connection:
            if engine.dialect.name == "postgresql":
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    except CommandError:
        raise InputError(
            "a newer Roadlens wrote this database", file=name, remedy="upgrade Roadlens"
        ) from None
