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
