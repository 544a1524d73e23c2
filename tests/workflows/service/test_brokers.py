"""The embedded broker and the example Mosquitto, with a real collector, as devices meet them."""

import asyncio
import itertools
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace

import pytest

from roadlens.ingest.mqtt.broker_passwords import update_password_file
from roadlens.ingest.mqtt.broker_queue import Upload, UploadQueue
from roadlens.ingest.store.activity import read_activity
from roadlens.workflows.service.broker import run_broker
from roadlens.workflows.service.collector import run_collector
from roadlens.workflows.service.settings import ServiceSettings
from roadlens.workflows.tokens import create_token, revoke_token
from tests.mqtt_devices import device, topic, upload
from tests.servers import MOSQUITTO, running_mosquitto, wait_until
from tests.stored_messages import count_messages

LIMIT = 100_000
NUMBERS = itertools.count()
both = pytest.mark.parametrize("broker", ["embedded", "mosquitto"], indirect=True)
embedded = pytest.mark.parametrize("broker", ["embedded"], indirect=True)


@contextmanager
def running(part, settings):
    stop, ready = threading.Event(), threading.Event()
    thread = threading.Thread(target=part, args=(settings, stop, ready.set))
    thread.start()
    try:
        assert ready.wait(30)
        yield
    finally:
        stop.set()
        thread.join()


@pytest.fixture(scope="module")
def broker(request, tmp_path_factory):
    data = tmp_path_factory.mktemp("data")
    settings = ServiceSettings(data=data, max_message_bytes=LIMIT)
    with ExitStack() as stack:
        engine = stack.enter_context(settings.open_store())
        if request.param == "embedded":
            listener = socket.create_server(("127.0.0.1", 0))
            port = listener.getsockname()[1]
            part = partial(run_broker, listener_fd=listener.detach(), collector_secret="secret")
            stack.enter_context(running(part, settings))
            ports, ca, passwords = {"tcp": port, "websockets": port}, None, None
            url, reload = f"mqtt://_collector:secret@127.0.0.1:{port}", lambda: None
        else:
            if not MOSQUITTO:
                pytest.skip("Mosquitto is not installed")
            server = stack.enter_context(running_mosquitto(access_rules=True))
            ports = {"tcp": server.tls_port, "websockets": server.wss_port}
            ca, passwords, url, reload = server.ca, server.passwords, server.url, server.reload
        stack.enter_context(running(run_collector, settings.model_copy(update={"broker": url})))

        def login(role="device", name=None):
            name = name or f"bus-{next(NUMBERS)}"
            token = create_token(data, name, role, passwords=passwords)
            reload()
            return name, token

        def revoke(name):
            revoke_token(data, name, passwords=passwords)
            reload()

        def stored(name):
            with engine.connect() as connection:
                return count_messages(connection, name)

        def connect(name, token, transport="tcp", **options):
            return device(ports[transport], name, token, transport=transport, ca=ca, **options)

        yield SimpleNamespace(**locals())


def round_trip(bus, number, **options):
    bus.send(upload(number), **options)
    wait_until(lambda: number in bus.receipted())


@both
@pytest.mark.parametrize("transport", ["tcp", "websockets"])
def test_an_upload_gets_its_receipt_at_every_qos(broker, transport):
    with broker.connect(*broker.login(), transport) as bus:
        assert bus.listen()
        for qos in (0, 1, 2):
            round_trip(bus, qos, qos=qos)
    assert broker.stored(bus.name) == 3


@both
@pytest.mark.parametrize(
    ("name", "login"),
    [
        ('Bus 17 "Nord" <b>', 'Bus 17 "Nord" <b>'),
        ("=Müller's  voilà", "=Müller's  voilà"),
        ("#1: <b>a+b</b> %c", "%231%3A <b>a%2Bb<%2Fb> %25c"),
    ],
)
def test_a_name_may_hold_markup_quotes_and_wildcards(broker, name, login):
    _, token = broker.login(name=name)
    with broker.connect(login, token) as bus:
        assert bus.listen()
        round_trip(bus, 1)
    broker.revoke(name)
    with broker.connect(login, token) as again:
        assert not again.accepted and broker.stored(name) == 1


@both
def test_only_a_devices_own_token_logs_in(broker):
    (name, token), (other, _) = broker.login(), broker.login()
    wrong = [(None, None), (name, None), (name, "x"), (other, token), ("_collector", token)]
    for login in (*wrong, broker.login("admin")):
        with broker.connect(*login) as bus:
            assert not bus.accepted, login


@both
def test_a_device_cannot_use_anothers_topics_or_client_id(broker):
    with broker.connect(*broker.login(), client_id="phone") as bus:
        bus.listen()
        theirs, login = topic(bus.name, "uploads"), broker.login()
        with broker.connect(*login, will=(theirs, upload(5))) as other:
            other.client.socket().shutdown(socket.SHUT_RDWR)
        for client_id in ("_roadlens-collector", bus.name, "phone"):
            with broker.connect(*login, client_id=client_id) as other:
                assert other.accepted
        with broker.connect(*login) as other:
            # Mosquitto grants such subscriptions, and then withholds the messages.
            for wish in ("#", topic("+", "receipts"), topic(bus.name, "receipts"), theirs):
                assert not other.listen(wish) or broker.ca
            other.listen()
            other.send(upload(6), theirs, retain=True)
            other.send('{"messageIds": [7]}', topic(bus.name, "receipts"), retain=True)
            round_trip(other, 8)
            round_trip(bus, 1)
            round_trip(other, 9)
    assert (bus.receipted(), broker.stored(bus.name)) == ({1}, 1)
    assert {message.topic for message in other.heard} == {topic(other.name, "receipts")}


@both
def test_revoking_ends_a_live_connection(broker):
    login = broker.login()
    with broker.connect(*login) as bus:
        bus.listen()
        round_trip(bus, 1)
        broker.revoke(bus.name)
        bus.send(upload(2))
        wait_until(lambda: not bus.client.is_connected())
    with broker.connect(*login) as again, broker.connect(*broker.login()) as later:
        later.listen()
        round_trip(later, 1)
    assert not again.accepted and broker.stored(bus.name) == 1


@embedded
def test_a_burst_at_qos_0_is_whole_though_the_device_leaves_at_once(broker):
    with broker.connect(*broker.login(), "websockets") as bus:
        for number in range(10_000):
            bus.send(upload(number), qos=0)
    wait_until(lambda: broker.stored(bus.name) == 10_000)


@embedded
def test_a_message_over_the_limit_is_a_dead_letter_and_blocks_nothing(broker):
    before = read_activity(broker.engine).dead_letters
    with broker.connect(*broker.login()) as bus:
        bus.listen()
        bus.send(upload(1).ljust(30 * LIMIT))
        bus.send(upload(2).ljust(LIMIT))
        round_trip(bus, 3)
    assert bus.receipted() == {2, 3}
    assert read_activity(broker.engine).dead_letters == before + 1


@embedded
@pytest.mark.parametrize(
    "sent", [b"\x10\xff\xff\xff\x7f", b"GET / HTTP/1.1\r\n\r\n", b"\x10\x07\0\4MQTT\4\0\0", b"\0\0"]
)
def test_what_is_not_mqtt_is_hung_up_on(broker, sent):
    with socket.create_connection(("127.0.0.1", broker.port), timeout=8) as connection:
        connection.sendall(sent)
        connection.shutdown(socket.SHUT_WR)
        assert b"\x20\x02\x00\x00" not in connection.makefile("rb").read()
    with broker.connect(*broker.login()) as bus:
        assert bus.accepted


@pytest.mark.parametrize("broker", ["mosquitto"], indirect=True)
def test_the_collector_needs_the_certificate_for_tls(broker):
    url = broker.url.replace("mqtt:", "mqtts:").rpartition(":")[0] + f":{broker.ports['tcp']}"
    with running(run_collector, ServiceSettings(data=broker.data, broker=url, broker_ca=broker.ca)):
        pass
    with pytest.raises(ValueError, match="not trusted"):
        run_collector(ServiceSettings(data=broker.data, broker=url), threading.Event(), print)


def test_a_full_queue_holds_devices_back_and_a_new_collector_gets_what_was_not_acknowledged():
    async def check():
        queue, first, second = UploadQueue(max_bytes=3000), [], []
        for body in (b"a", b"b", b"c"):
            queue.put(Upload("t", body * 1000, "login"))
        queue.deliver_to(lambda upload: first.append(upload) or len(first))
        queue.admit(3, {"login"})
        assert not queue.room.is_set()
        queue.acknowledge(2)
        queue.deliver_to(lambda upload: second.append(upload) or len(second))
        assert queue.room.is_set() and second == [first[0], first[2]]

    # In its own thread, since a browser that an earlier test opened keeps a loop running here.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(asyncio.run, check()).result()


def test_the_password_file_keeps_other_logins_and_its_mode(tmp_path):
    path = tmp_path / "passwords"
    path.write_text("_collector:c\nold:o\nbus:1\n")
    path.chmod(0o600)
    assert update_password_file(path, {"old": None, "bus": "2"})
    assert not update_password_file(path, {"old": None, "bus": "2"})
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("_collector:c\nbus:2\n", 0o600)
