import hashlib
import shlex
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from roadlens.cli.app import app
from roadlens.core.errors import InputError
from roadlens.ingest.mqtt.topics import device_of, login_of, uploads_topic
from roadlens.ingest.store.database import DATABASE_FILE, open_database
from roadlens.ingest.store.tokens import Holder, TokenStore

# A database as the first release wrote it. Every later one must be able to open this.
FIRST_RELEASE = f"""
CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY);
INSERT INTO alembic_version VALUES ('0001');
CREATE TABLE tokens (
    id INTEGER NOT NULL PRIMARY KEY, name VARCHAR(64) NOT NULL, role VARCHAR(16) NOT NULL,
    sha256 VARCHAR(64) NOT NULL, created_at DATETIME NOT NULL, revoked_at DATETIME);
CREATE INDEX ix_tokens_name ON tokens (name);
CREATE UNIQUE INDEX ix_tokens_sha256 ON tokens (sha256);
INSERT INTO tokens VALUES
    (1, 'bus-7', 'device', '{hashlib.sha256(b"old").hexdigest()}', '2026-01-01 00:00:00', NULL);
"""


@pytest.fixture
def tokens(tmp_path):
    with open_database(tmp_path) as engine:
        yield TokenStore(engine)


def write_database(folder, script):
    with closing(sqlite3.connect(folder / DATABASE_FILE)) as connection:
        connection.executescript(script)


def test_a_token_names_its_holder_and_is_not_stored(tokens, tmp_path):
    token = tokens.create("bus-7", "device")
    assert tokens.holder_of(token) == Holder("bus-7", "device")
    assert tokens.holder_of(token[:-1]) is None
    assert not any(token.encode() in path.read_bytes() for path in tmp_path.iterdir())


def test_a_name_is_free_again_once_its_token_is_revoked(tokens):
    first = tokens.create("office", "analyst")
    with pytest.raises(InputError, match="already has a token"):
        tokens.create("office", "admin")
    tokens.revoke("office")
    assert not tokens.is_new()
    second = tokens.create("office", "admin")
    assert tokens.holder_of(first) is None
    assert tokens.holder_of(second).role == "admin"
    with pytest.raises(InputError, match="has no token"):
        tokens.revoke("depot")


@pytest.mark.parametrize("name", ["-1", "--help", "Müller's $van; 2"])
def test_the_offered_command_revokes_that_name(tokens, tmp_path, name):
    token = tokens.create(name, "device")
    with pytest.raises(InputError) as refusal:
        tokens.create(name, "device")
    words = shlex.split(refusal.value.remedy.partition("run: roadlens ")[2])
    run = CliRunner().invoke(app, [str(tmp_path) if word == "DIR" else word for word in words])
    assert run.exit_code == 0 and tokens.holder_of(token) is None


@pytest.mark.parametrize("name", ["", "_collector", "..", "a/./b", "bus ", "bus\n", "b" * 65])
def test_a_name_must_fit_in_a_topic_and_a_url(tokens, name):
    with pytest.raises(InputError, match="cannot name a token"):
        tokens.create(name, "device")


@given(st.lists(st.sampled_from([*"%/+#: ü", "2F", "25", "%2F"])).map("".join))
def test_a_topic_gives_back_the_name(name):
    assert not set(login_of(name)) & set("/+#:")
    assert device_of(uploads_topic(login_of(name))) == name


def test_the_first_releases_database_stays_readable(tmp_path):
    write_database(tmp_path, FIRST_RELEASE)
    with open_database(tmp_path) as engine:
        assert TokenStore(engine).holder_of("old") == Holder("bus-7", "device")


def test_a_newer_database_is_refused(tmp_path):
    write_database(tmp_path, FIRST_RELEASE.replace("'0001'", "'9999'"))
    with pytest.raises(InputError, match="newer Roadlens"), open_database(tmp_path):
        pass


def test_a_damaged_database_is_reported_and_left_alone(tmp_path):
    (tmp_path / DATABASE_FILE).write_text("some notes " * 100)
    with pytest.raises(InputError, match="cannot be opened"), open_database(tmp_path):
        pass
    assert (tmp_path / DATABASE_FILE).read_text() == "some notes " * 100
