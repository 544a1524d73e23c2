import socket

import pytest
from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from roadlens.ingest.mqtt.client import broker_at, flush, hang_up, new_client
from tests.servers import MOSQUITTO, running_mosquitto, wait_until


@pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")
def test_messages_arrive_whole_with_and_without_properties():
    labelled = Properties(PacketTypes.PUBLISH)
    labelled.ContentType = "application/json"
    sent = [(b"", 0, None), (b"\0one", 1, None), (b"two", 1, labelled), (b"x" * 70_000, 0, None)]
    arrived, by_paho = [], []
    with running_mosquitto() as broker:
        client = new_client(broker_at(broker.url), "a", arrived.append, protocol=paho.MQTTv5)
        deliver = client.on_message
        client.on_message = lambda *given: (by_paho.append(given[2].payload), deliver(*given))
        client.connect("127.0.0.1", broker.port)
        client.subscribe("é", qos=1)
        sending = [client.publish("é", body, qos, properties=more) for body, qos, more in sent]

        def done():
            flush(client)
            for _ in sent:
                client.loop_read()
            return len(arrived) == len(sent) and all(info.is_published() for info in sending)

        wait_until(done)
        hang_up(client)
    assert {(a.topic, a.payload, a.qos) for a in arrived} == {("é", *row[:2]) for row in sent}
    assert by_paho == [b"two"]  # the others took the short way


@pytest.mark.parametrize("piece", [1, 7, 1000, 30_000])
def test_packets_are_read_however_the_stream_is_cut(piece):
    # Lengths of one, two and three bytes, from table 1-1 of MQTT 5.0.
    lengths = {127: b"\x7f", 128: b"\x80\x01", 16_383: b"\xff\x7f", 16_384: b"\x80\x80\x01"}
    stream = b"".join(
        b"\x32" + written + b"\0\1t" + length.to_bytes(2) + b"x" * (length - 5)
        for length, written in lengths.items()
    )
    arrived = []
    client = new_client(broker_at("mqtt://127.0.0.1"), "a", arrived.append)
    near, far = socket.socketpair()
    with near, far:
        near.setblocking(False)
        client._sock = near
        for start in range(0, len(stream), piece):
            far.sendall(stream[start : start + piece])
            client.loop_read()
        assert arrived == [("t", b"x" * (length - 5), length, 1) for length in lengths]
        for message in arrived:
            client.ack(message.mid, message.qos)
        flush(client)
        assert far.recv(100) == b"".join(b"\x40\x02" + mid.to_bytes(2) for mid in lengths)
        far.sendall(b"\x30\x80\x80\x80\x80")  # a length without an end
        assert client.loop_read() == paho.MQTT_ERR_PROTOCOL
        assert client.socket() is None
