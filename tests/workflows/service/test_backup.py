"""Migrations, backup and restore, on both databases."""

import hashlib
import json
from datetime import UTC, datetime

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from roadlens.core.errors import InputError
from roadlens.ingest.store.copying import all_tables
from roadlens.ingest.store.database import DATABASE_FILE, open_database, writing
from roadlens.ingest.store.fleet import archives
from roadlens.ingest.store.messages import dead_letters
from roadlens.ingest.store.schema import metadata
from roadlens.ingest.store.tokens import Holder, TokenStore, token_hash
from roadlens.workflows.service import backup
from roadlens.workflows.service.backup import back_up, restore
from roadlens.workflows.service.intake import take_in
from tests.mqtt_devices import upload

VALUES = {int: 7, float: 0.1 + 0.2, str: "é'x", bytes: b"\0\xff", bool: True}
VALUES[datetime] = datetime(2026, 5, 4, 8, 0, 1, 234, UTC)


def first_schema(folder, url=None):
    url = url.replace(":", "+psycopg:", 1) if url else f"sqlite:///{folder / DATABASE_FILE}"
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", "roadlens.ingest.store:migrations")
        command.upgrade(config, "0001")
        row = f"'old', 'admin', '{token_hash('token')}', '2026-01-01 00:00:00'"
        connection.exec_driver_sql(
            f"INSERT INTO tokens (name, role, sha256, created_at) VALUES ({row})"
        )


def everything(folder, url=None):
    def plain(value):
        return value.replace(tzinfo=None) if isinstance(value, datetime) else value

    with open_database(folder, url) as engine, engine.connect() as connection:
        rows = {table.name: connection.execute(table.select()).all() for table in all_tables()}
    return {name: {tuple(map(plain, row)) for row in rows[name]} for name in rows}


def described(engine):
    """Columns, keys and indexes, as the database itself gives them."""
    inspector = sa.inspect(engine)
    indexes = "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'"
    if engine.dialect.name == "sqlite":
        indexes = "SELECT iif(type = 'index', sql, name || (sql LIKE '%AUTOINCREMENT%')) "
        indexes += "FROM sqlite_master"
    with engine.connect() as connection:
        facts = set(connection.scalars(sa.text(indexes)))
    for table in inspector.get_table_names():
        keys = (inspector.get_pk_constraint(table), inspector.get_foreign_keys(table))
        facts |= {f"{table} {fact}" for fact in (*inspector.get_columns(table), *keys)}
    return facts


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data/trips/1").mkdir(parents=True)
    (tmp_path / "data/trips/1/a.parquet").write_text("raw")
    with open_database(tmp_path / "data") as engine:
        for name in ("bus", "new"):
            TokenStore(engine).create(name, "device")
        take_in(engine, [("bus", upload(1).encode()), ("bus", b"{"), ("bus", b"[")], 2**20)
        with writing(engine) as connection:
            connection.execute(archives.insert().values(path="trips/1/a.parquet"))
    return tmp_path / "data"


def test_the_migrations_give_the_schema_and_keep_old_rows(tmp_path, database_url):
    first_schema(tmp_path, database_url)
    with open_database(tmp_path, database_url) as engine:
        assert TokenStore(engine).holder_of("token") == Holder("old", "admin")
        migrated = described(engine)
        metadata.drop_all(engine, all_tables())
        metadata.create_all(engine)
        assert migrated == described(engine)


def test_every_table_goes_to_the_other_database_and_back(data, tmp_path, database_url):
    with open_database(data) as engine, writing(engine) as connection:
        for table in all_tables():
            row = {column.name: VALUES[column.type.python_type] for column in table.c}
            connection.execute(table.insert().values(row))
        connection.execute(dead_letters.delete().where(dead_letters.c.id == 7))
    back_up(data, None, tmp_path / "one")
    restore(tmp_path / "one", tmp_path / "moved", database_url)
    back_up(tmp_path / "moved", database_url, tmp_path / "two")
    restore(tmp_path / "two", tmp_path / "back", None)
    for place in ((tmp_path / "moved", database_url), (tmp_path / "back", None)):
        assert everything(*place) == everything(data)
        assert (place[0] / "trips/1/a.parquet").read_text() == "raw"
        with open_database(*place) as engine:
            take_in(engine, [("new", upload(1).encode()), ("new", b"!")], 2**20)
        assert max(everything(*place)["dead_letters"])[0] == 8  # 7 was given once


def test_a_backup_is_of_one_moment(data, tmp_path, monkeypatch, database_url):
    back_up(data, None, tmp_path / "start")
    live = tmp_path / "live"
    restore(tmp_path / "start", live, database_url)
    before, pin = everything(live, database_url), backup._pin

    def change_and_pin(folder, pins):
        if pins.name == "after":
            with open_database(live, database_url) as engine:
                take_in(engine, [("bus", upload(2).encode())], 2**20)
                with writing(engine) as connection:
                    connection.execute(archives.delete())
            (live / "trips/1/a.parquet").unlink()
        return pin(folder, pins)

    monkeypatch.setattr(backup, "_pin", change_and_pin)
    assert back_up(live, database_url, tmp_path / "copy").missing == []
    restore(tmp_path / "copy", tmp_path / "new", None)
    assert everything(tmp_path / "new") == before != everything(live, database_url)
    assert (tmp_path / "new/trips/1/a.parquet").read_text() == "raw"


def test_nothing_is_overwritten_and_damage_is_found(data, tmp_path, postgres):
    copy, new, url = tmp_path / "copy", tmp_path / "new", postgres()
    back_up(data, None, copy)
    restore(copy, tmp_path / "first", url)
    (copy / "files/trips/1/a.parquet").write_text("rav")
    for attempt, said in [
        (lambda: back_up(data, None, copy), "already something"),
        (lambda: back_up(data, None, data / "copy"), "cannot lie in"),
        (lambda: back_up(tmp_path / "first", None, new), "--database"),
        (lambda: restore(copy, data, None), "already something"),
        (lambda: restore(copy, new, url), "already holds data"),
        (lambda: restore(data, new, None), "not a backup"),
        (lambda: restore(copy, new, None), "has changed"),
    ]:
        with pytest.raises(InputError, match=said):
            attempt()
    assert list(new.iterdir()) == []
    assert everything(tmp_path / "first", url) == everything(data)


def test_the_command_migrates_an_old_backup(tmp_path, roadlens):
    first_schema(tmp_path)
    hashes = {DATABASE_FILE: hashlib.sha256((tmp_path / DATABASE_FILE).read_bytes()).hexdigest()}
    (tmp_path / "backup.json").write_text(json.dumps({"format": 1, "sha256": hashes}))
    run = roadlens("restore", tmp_path, "--data", tmp_path / "new")
    assert run.returncode == 0, run.stderr
    with open_database(tmp_path / "new") as engine:
        assert TokenStore(engine).holder_of("token") == Holder("old", "admin")
