"""The collector and the replay, against each other through real brokers."""

import csv
import signal
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import orjson
import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from roadlens.cli.app import app
from roadlens.core.errors import InputError
from roadlens.ingest.mqtt.client import broker_at
from roadlens.ingest.mqtt.publisher import Pace, Session
from roadlens.ingest.store import messages as store
from roadlens.ingest.store.database import writing
from roadlens.ingest.store.tokens import TokenStore
from roadlens.workflows.replay_loop import publish_sessions
from roadlens.workflows.service.broker import run_broker
from roadlens.workflows.service.collector import run_collector
from roadlens.workflows.service.settings import ServiceSettings
from tests.servers import MOSQUITTO, free_port, running_mosquitto, wait_until
from tests.stored_messages import count_messages

needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")
ONCE = Pace(resend_s=60, patience_s=30)


@contextmanager
def running(part, settings):
    stop, ready = threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        ended = pool.submit(part, settings, stop, ready.set)
        try:
            wait_until(lambda: ready.is_set() or ended.done())
            yield
        finally:
            stop.set()
            ended.result()


def session(count, name="trip"):
    tails = [orjson.dumps({"payload": [{"name": "light", "lux": n}]})[1:] for n in range(count)]
    return Session(name, tails, range(1, count + 1))


def logins(engine, count=1):
    return {f"bus{n}": TokenStore(engine).create(f"bus{n}", "device") for n in range(count)}


def stored(engine):
    with engine.connect() as connection:
        bodies = map(orjson.loads, connection.scalars(sa.select(store.message_bodies.c.body)))
        return sorted((body["deviceId"], body["messageId"]) for body in bodies)


def everything(tokens, count):
    return [(name, number) for name in tokens for number in range(count)]


@needs_mosquitto
def test_two_collectors_share_the_work_across_a_broker_crash(tmp_path, database_url):
    with running_mosquitto() as broker, ThreadPoolExecutor(1) as pool:
        first = ServiceSettings(data=tmp_path, broker=broker.url, database=database_url)
        second = first.model_copy(update={"collector_name": "second"})
        with (
            first.open_store() as engine,
            running(run_collector, first),
            running(run_collector, second),
        ):
            tokens, restarts = logins(engine, 5), []

            def crash_once(device, session, ids):
                if not restarts:
                    broker.stop(signal.SIGKILL)
                    restarts.append(pool.submit(broker.start))

            pace = Pace(resend_s=0.5, patience_s=30)
            done = publish_sessions(broker_at(broker.url), tokens, [session(100)], pace, crash_once)
            restarts[0].result()
            assert (done.sent, done.receipted, done.trouble) == (500, 500, None)
            assert done.resent > 0
            assert stored(engine) == everything(tokens, 100)


@needs_mosquitto
@pytest.mark.parametrize("restarted", [False, True])
def test_nothing_is_confirmed_while_the_store_refuses(tmp_path, restarted, caplog):
    """The device gives up and never sends again, so only the broker and the collector can help."""
    with running_mosquitto() as broker:
        settings = ServiceSettings(data=tmp_path, broker=broker.url)
        with settings.open_store() as engine:
            tokens = logins(engine)

            def rename(old, new):
                with writing(engine) as connection:
                    connection.exec_driver_sql(f"ALTER TABLE {old} RENAME TO {new}")

            rename("message_bodies", "away")
            with running(run_collector, settings):
                pace = Pace(resend_s=60, patience_s=0.5)
                done = publish_sessions(broker_at(broker.url), tokens, [session(10)], pace)
                assert (done.sent, done.receipted) == (10, 0)
                assert "none came" in done.trouble
                wait_until(lambda: "The store refuses" in caplog.text)
                if not restarted:
                    rename("away", "message_bodies")
                    wait_until(lambda: stored(engine) == everything(tokens, 10))
            if restarted:
                rename("away", "message_bodies")
                with running(run_collector, settings):
                    wait_until(lambda: stored(engine) == everything(tokens, 10))


@needs_mosquitto
def test_tls_and_refused_logins(tmp_path):
    with running_mosquitto(access_rules=True) as broker:
        url = broker.url.replace("mqtt:", "mqtts:").replace(
            f":{broker.port}", f":{broker.tls_port}"
        )
        settings = ServiceSettings(data=tmp_path, broker=url, broker_ca=broker.ca)
        for change, cause in (
            ({"broker_ca": None}, "not trusted"),
            ({"broker": url.replace("@", "x@")}, "refuses the collector's login"),
        ):
            with pytest.raises(InputError, match=cause):
                run_collector(settings.model_copy(update=change), threading.Event(), pytest.fail)
        with settings.open_store() as engine, running(run_collector, settings):
            tokens = logins(engine)
            with pytest.raises(InputError, match="refuses the login of bus0"):
                publish_sessions(broker_at(url, broker.ca), tokens, [session(1)], ONCE)
            adding = ["mosquitto_passwd", "-b", broker.passwords, "bus0", tokens["bus0"]]
            subprocess.run(adding, check=True)
            broker.reload()
            for address in (url, f"wss://127.0.0.1:{broker.wss_port}"):
                done = publish_sessions(broker_at(address, broker.ca), tokens, [session(50)], ONCE)
                assert (done.receipted, done.resent) == (50, 0)
            assert stored(engine) == everything(tokens, 50)


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    listener = socket.create_server(("127.0.0.1", 0))
    address = f"127.0.0.1:{listener.getsockname()[1]}"
    data = tmp_path_factory.mktemp("data")
    settings = ServiceSettings(data=data, broker=f"mqtt://_collector:secret@{address}")
    broker = partial(run_broker, listener_fd=listener.detach(), collector_secret="secret")
    with (
        settings.open_store() as engine,
        running(broker, settings),
        running(run_collector, settings),
    ):
        yield f"mqtt://{address}", data, engine


@pytest.mark.parametrize("qos", [0, 1])
def test_a_backlog_passes_the_embedded_broker_at_once(embedded, qos):
    url, _, engine = embedded
    tokens = {f"van{qos}": TokenStore(engine).create(f"van{qos}", "device")}
    pace = Pace(window=10_000, qos=qos, resend_s=60, patience_s=30)
    done = publish_sessions(broker_at(url), tokens, [session(1500)], pace)
    assert (done.receipted, done.resent) == (1500, 0)
    with engine.connect() as connection:
        assert count_messages(connection, f"van{qos}") == 1500


@pytest.fixture
def recording(tmp_path):
    rows = "".join(f"{n / 10},0,{n},9.8\n" for n in range(30))
    (path := tmp_path / "trip.csv").write_text(
        "time_s,ax_mps2,ay_mps2,az_mps2\n" + rows.replace(",0,", ",0,0.")
    )
    return path


def replay(*arguments):
    return CliRunner().invoke(app, ["fleet", "replay", *map(str, arguments)])


def test_the_command_stores_a_second_replay_once(embedded, recording, tmp_path):
    url, data, engine = embedded
    options = ["--broker", url, "--data", data, "--devices", 2, "--receipts", tmp_path / "log.csv"]
    for _ in range(2):
        assert "Sent: 6 " in replay(recording, *options).output
    with (tmp_path / "log.csv").open() as log:
        rows = sorted((row["device"], int(row["message_id"])) for row in csv.DictReader(log))
    assert rows == everything(["replay-1", "replay-2"], 3)
    assert [row for row in stored(engine) if row[0].startswith("replay")] == rows


def test_a_replayed_name_is_text_in_the_log_of_receipts(embedded, recording, tmp_path):
    url, _, engine = embedded
    token = TokenStore(engine).create("=1+1/2", "device")
    url = url.replace("//", f"//%3D1%2B1%2F2:{token}@")
    assert "Sent: 3 " in replay(recording, "--broker", url, "--receipts", tmp_path / "log").output
    with (tmp_path / "log").open() as log:
        assert [row["device"] for row in csv.DictReader(log)] == ["'=1+1/2"] * 3


def test_a_replay_keeps_to_its_speed(embedded):
    url, _, engine = embedded
    tokens = {"slow": TokenStore(engine).create("slow", "device")}
    done = publish_sessions(
        broker_at(url), tokens, [session(3), session(2, "next")], Pace(speed=10)
    )
    assert done.receipted == 5
    assert done.seconds >= 0.5


def test_the_command_says_what_is_wrong(embedded, recording, tmp_path):
    url = embedded[0]
    (tokens := tmp_path / "tokens.csv").write_text("Device;Token\n007;wrong\n")
    for options, cause in (
        (["--broker", url, "--tokens", tokens], "refuses the login of 007"),
        (["--broker", url, "--tokens", tokens, "--devices", 2], "tokens for 1 of 2"),
        (["--broker", url], "need their tokens"),
        (["--broker", url, "--data", tmp_path], "no service keeps"),
        (["--broker", "http://127.0.0.1"], "not the address"),
        (["--broker", f"mqtt://a:b@127.0.0.1:{free_port()}"], "cannot be reached"),
    ):
        error = replay(recording, *options).exception
        assert isinstance(error, InputError) and cause in str(error)
