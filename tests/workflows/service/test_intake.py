import gzip
import json
import subprocess
import sys

import pytest
import sqlalchemy as sa
from fastapi.testclient import TestClient
from hypothesis import given, settings
from hypothesis import strategies as st

from roadlens.api.app import create_app
from roadlens.core.errors import InputError
from roadlens.ingest.phone import recording_from_messages
from roadlens.ingest.phone.messages import Messages
from roadlens.ingest.phone_uploads import read_upload
from roadlens.ingest.store import dead_letters
from roadlens.ingest.store import messages as store
from roadlens.ingest.store.database import open_database, writing
from roadlens.ingest.store.tokens import TokenStore
from roadlens.workflows.service.intake import take_in
from roadlens.workflows.service.settings import ServiceSettings
from tests.stored_messages import count_messages

LIMIT = 20_000
START_S = 1_790_000_000  # 2026-09-21


def push(number, session="s", z=9.8, **changes):
    reading = {"name": "totalacceleration", "time": (START_S + number) * 10**9}
    payload = [reading | {"values": {"x": 0.0, "y": 0, "z": z}}]
    body = {"messageId": number, "sessionId": session, "payload": payload}
    return json.dumps(body | changes).encode()


def location(**changes):
    return json.dumps({"_type": "location", "lat": 47, "lon": 8, "tst": START_S} | changes).encode()


def take(engine, *bodies, device="bus"):
    return take_in(engine, [(device, body) for body in bodies], LIMIT)


def test_a_message_is_stored_once_from_arrival_to_erasure(tmp_path, database_url):
    with open_database(tmp_path, database_url) as engine:
        for name in ("bus", "van"):
            TokenStore(engine).create(name, "device")
        respelt = json.dumps(json.loads(push(2)), indent=1, sort_keys=True).encode()
        taken = take(engine, push(2), push(0), respelt, push(0, z=1.0), push(0, 7, messageId="a"))
        assert taken.receipts == {("bus", "s"): [2, 0, 2], ("bus", 7): ["a"]}
        assert [letter.body for letter in taken.refused] == [push(0, z=1.0)]
        take(engine, push(0), device="van")
        with engine.connect() as connection:
            waiting = store.trips_with_new_messages(connection)
            assert store.trips_with_new_messages(connection, silent_since_s=0) == []
        trip = next(trip for trip in waiting if (trip.device, trip.session) == ("bus", "s"))
        take(engine, push(1))  # late, while the trip is being taken
        with writing(engine) as connection:
            assert list(store.read_bodies(connection, trip)) == [(1, push(2)), (2, push(0))]
            assert store.drop_bodies(connection, trip)
            assert not store.drop_bodies(connection, trip)
        taken = take(engine, push(0), push(2, z=1.0))
        assert (taken.receipts, taken.clashes) == ({("bus", "s"): [0]}, 1)
        with writing(engine) as connection:
            (trip,) = [t for t in store.trips_with_new_messages(connection) if t.id == trip.id]
            assert list(store.read_bodies(connection, trip)) == [(3, push(1))]
            assert count_messages(connection, "bus") == 4
            assert len(store.erase_device(connection, "bus")) == 2
            tables = (store.trips, store.messages, store.message_bodies, store.dead_letters)
            assert [len(connection.execute(t.select()).all()) for t in tables] == [1, 1, 1, 0]


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    with open_database(tmp_path_factory.mktemp("data")) as engine:
        TokenStore(engine).create("bus", "device")
        yield engine


MALFORMED = [
    (b"", "not usable JSON"),
    (b"\xff\x00", "not usable JSON"),
    (push(0)[:-5], "not usable JSON"),
    (b"[" * 5000 + b"]" * 5000, "not usable JSON"),
    (push(0, more=json.loads("[" * 300 + "]" * 300)), "nested too deeply"),
    (gzip.compress(b" " * 10**6), "compressed"),
    (push(0, more="x" * LIMIT), "the limit is 20,000"),
    (b"[1]", "not a JSON object"),
    (b"{}", "no 'payload'"),
    (push(0, payload={}), "not a list"),
    (push(0, payload=[{"name": "gravity"}]), "no 'time'"),
    (push(0, payload=[{"name": "gravity", "time": START_S}]), "no Unix time"),
    (push(0, z="up"), "not written as the app"),
    (push(0, messageId=True), "'messageId' must be"),
    (push(0, sessionId="a\0"), "'sessionId' must be"),
    (location(lat=91), "beyond 90"),
    (location(_type="encrypted"), "encrypted"),
]


def test_malformed_messages_get_their_reasons_and_block_nothing(engine):
    unanalysed = push(1, payload=[{"name": "barometer", "time": 1, "values": {"pressure": 990}}])
    taken = take(engine, push(0), *[body for body, _ in MALFORMED], unanalysed)
    assert taken.receipts == {("bus", "s"): [0, 1]}
    for letter, (_, reason) in zip(taken.refused, MALFORMED, strict=True):
        assert reason in letter.reason


def test_only_a_device_with_a_token_in_force_is_heard(engine):
    tokens = TokenStore(engine)
    tokens.create("ann", "analyst")
    tokens.create("sold", "device")
    tokens.revoke("sold")
    taken = take_in(engine, [(name, push(0)) for name in ("ann", "sold", "x" * 300, "")], LIMIT)
    assert not taken.receipts
    assert [("no token" in letter.reason, letter.body) for letter in taken.refused] == [
        (1, b"")
    ] * 4


def test_owntracks_fixes_make_a_session_of_each_day(engine):
    again, next_day = location(batt=40, t="p"), location(tst=START_S + 86400)
    taken = take(engine, location(), again, b'{"_type": "lwt", "tst": "1"}', next_day)
    assert not taken.refused
    assert taken.receipts == {
        ("bus", "owntracks-2026-09-21"): [START_S, START_S],
        ("bus", "owntracks-2026-09-22"): [START_S + 86400],
    }


def test_a_session_is_read_though_its_device_id_changes():
    bodies = [json.loads(push(number, deviceId=f"phone {number}")) for number in (2, 0, 1)]
    assert recording_from_messages(bodies, "trip").time_s.tolist() == [0, 1, 2]


def test_one_noisy_device_does_not_push_out_other_dead_letters(tmp_path, monkeypatch):
    monkeypatch.setattr(dead_letters, "MOST_OF_A_DEVICE", 3)
    monkeypatch.setattr(dead_letters, "MOST_LETTERS", 5)
    with open_database(tmp_path) as engine:
        for device, sizes in (("a", [1, 2]), ("b", range(3, 20)), ("c", [20])):
            take(engine, *[b"x" * size for size in sizes], device=device)
        with engine.connect() as connection:
            kept = connection.scalars(sa.select(store.dead_letters.c.size_bytes)).all()
    assert sorted(kept) == [2, 17, 18, 19, 20]


ODD = st.sampled_from([None, True, "", "1.5", "inf", "x", [], {}, 1, 0.5, 1e300, 10**30, START_S])
VALUES = st.dictionaries(st.sampled_from(["x", "y", "z", "latitude", "speed"]), ODD)
READING = st.fixed_dictionaries(
    {
        "name": st.sampled_from(["Gravity", "gyroscope", "location", "light", None, []]),
        "time": st.sampled_from([START_S * 10**9, f"{START_S}000000000", 1.79e18, "nan", None]),
    },
    optional={"values": VALUES | ODD},
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.lists(READING, max_size=2).map(lambda payload: push(0, payload=payload))
    | st.builds(location, tst=ODD, vel=ODD, lat=ODD)
)
def test_the_collector_accepts_just_what_the_reader_reads(body):
    def accepts(read):
        try:
            read()
        except InputError:
            return False
        return True

    assert accepts(lambda: read_upload(body, LIMIT)) == accepts(
        lambda: Messages().add(json.loads(body))
    )


def test_the_collector_loads_no_heavy_package():
    code = "import sys, roadlens.workflows.service.collector; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "sqlalchemy" in loaded.split()
    assert not {"pandas", "numpy"} & set(loaded.split())


def test_uploads_by_http(tmp_path):
    service = ServiceSettings(data=tmp_path, max_message_bytes=LIMIT)
    with service.open_store() as engine, TestClient(create_app(service, engine)) as client:
        bus, admin = (
            {"Authorization": f"Bearer {TokenStore(engine).create(*holder)}"}
            for holder in (("bus", "device"), ("ann", "admin"))
        )

        def post(body, name="bus", headers=bus):
            return client.post(f"/v1/devices/{name}/uploads", content=body, headers=headers)

        zipped = bus | {"Content-Encoding": "gzip"}
        for answer in (post(push(4)), post(gzip.compress(push(4)), headers=zipped)):
            assert answer.json() == {"sessionId": "s", "messageIds": [4]}
        assert post(b'{"_type": "lwt"}').json() == {"sessionId": None, "messageIds": []}
        refusals = [
            post(push(4, z=0.0)),
            post(b"\xff"),
            post(gzip.compress(b" " * 10**6), headers=zipped),
            post(push(5), "van"),
            post(push(5), "ann", admin),
            post(push(5), headers={}),
            client.get("/v1/dead-letters", headers=bus),
        ]
        assert [answer.status_code for answer in refusals] == [409, 422, 413, 403, 403, 401, 403]
        letters = client.get("/v1/dead-letters?device=bus", headers=admin).json()["items"]
        assert [letter["body"] for letter in letters] == ["\ufffd", push(4, z=0.0).decode()]
        old = client.get("/v1/dead-letters?until=2001-01-01T00:00:00Z", headers=admin)
        assert old.json()["total"] == 0
        with engine.connect() as connection:
            assert count_messages(connection, "bus") == 1
