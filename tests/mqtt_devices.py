"""A plain paho client that acts as a device, for tests of brokers."""

import json
import queue
from contextlib import contextmanager

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion


def topic(name, end):
    return f"roadlens/v1/devices/{name}/{end}"


def upload(number, session="s"):
    reading = {"name": "accelerometer", "time": 1_777_881_600 * 10**9 + number * 10**7}
    payload = [reading | {"values": {"x": 0.1, "y": 0.2, "z": 0.3}}]
    return json.dumps({"messageId": number, "sessionId": session, "payload": payload})


class Device:
    def __init__(self, client, name):
        self.client, self.name, self.heard, self._answers = client, name, [], queue.Queue()
        client.on_connect = lambda _, __, ___, code, ____: self._answers.put(code)
        client.on_subscribe = lambda _, __, ___, codes, ____: self._answers.put(codes[0])
        client.on_message = lambda _, __, message: self.heard.append(message)

    def is_granted(self):
        return not self._answers.get(timeout=30).is_failure

    def listen(self, to=None):
        self.client.subscribe(to or topic(self.name, "receipts"), 1)
        return self.is_granted()

    def send(self, body, to=None, qos=1, **options):
        self.client.publish(to or topic(self.name, "uploads"), body, qos, **options)

    def receipted(self):
        return {n for message in self.heard[:] for n in json.loads(message.payload)["messageIds"]}


@contextmanager
def device(port, name, token, *, client_id="", transport="tcp", ca=None, will=None):
    """`accepted` tells whether the login was."""
    client = Client(
        CallbackAPIVersion.VERSION2, client_id, transport=transport, reconnect_on_failure=False
    )
    client.username_pw_set(name, token)
    if ca:
        client.tls_set(str(ca))
    if will:
        client.will_set(*will)
    connected = Device(client, name)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        connected.accepted = connected.is_granted()
        yield connected
    finally:
        client.disconnect()
        client.loop_stop()
