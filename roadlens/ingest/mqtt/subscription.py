"""One connection of a collector: every device's uploads in, acknowledgements and receipts out."""

import selectors
import time
from collections.abc import Iterable, Sequence
from typing import Any

from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from roadlens.core.errors import InputError
from roadlens.ingest.mqtt import client as mqtt
from roadlens.ingest.mqtt.lean_client import Arrival
from roadlens.ingest.mqtt.topics import login_of, receipts_topic, uploads_topic

MOST_MESSAGES = 1000  # in a batch
MOST_BYTES = 16 * 2**20
_GATHERING_S = 0.1  # the longest that a message waits for others to share its commit
_LULL_S = 0.004
_IN_FLIGHT = 5000
_SESSION_S = 14 * 86400
_HANDSHAKE_S = 10.0
_UNSUPPORTED_VERSION = 132
_MOST_UNSENT_S = 30.0


class NoMqtt5Error(ConnectionError):
    """The broker said so, or hung up without an answer."""


class RefusedError(InputError):
    """Trying again is of no use until the settings or the broker's rules change."""


class Subscription:
    """The session outlives it at the broker, which sends again what was not acknowledged."""

    def __init__(self, broker: mqtt.Broker, name: str, mqtt5: bool) -> None:
        self._broker, self._mqtt5 = broker, mqtt5
        self._arrived: list[Arrival] = []
        self._bytes = 0
        self._answers: list[Any] = []
        session: dict[str, Any] = {"clean_session": False}
        if mqtt5:
            session = {"protocol": MQTTProtocolVersion.MQTTv5}
        # No device's name begins with an underscore, so none can take this session over.
        self._client = mqtt.new_client(broker, f"_roadlens-{name}", self._on_message, **session)
        self._client.on_connect = lambda _, __, ___, code, ____: self._answers.append(code)
        self._client.on_subscribe = lambda _, __, ___, codes, ____: self._answers.extend(codes)
        self._selector = selectors.DefaultSelector()

    def open(self) -> None:
        """Returns once subscribed. Raises OSError or `RefusedError`."""
        self._connect()
        self._selector.register(self._client.socket(), selectors.EVENT_READ)  # type: ignore[arg-type]
        code = self._answer()
        if self._mqtt5 and (code is None or code.value == _UNSUPPORTED_VERSION):
            raise NoMqtt5Error
        if code is not None and code.value in mqtt.LOGIN_REFUSALS:
            raise RefusedError(
                f"{self._broker} refuses the collector's login ({code})",
                place="--broker",
                remedy="write it as mqtt://USER:PASSWORD@HOST:PORT",
            )
        if code is None or code.is_failure:
            raise ConnectionError(f"the broker does not accept the connection: {code}")
        topic = uploads_topic("+")
        self._client.subscribe(f"$share/roadlens/{topic}" if self._mqtt5 else topic, qos=1)
        code = self._answer()
        if self._arrived:
            return  # the session was resumed, and the answer waits behind a backlog of any size
        if code is None:
            raise ConnectionError("the broker did not confirm the subscription")
        if code.is_failure:
            cause = f"{self._broker} does not let the collector read {topic}"
            raise RefusedError(cause, remedy="allow it in the broker's access rules")

    def close(self) -> None:
        mqtt.hang_up(self._client)
        self._selector.close()

    @property
    def is_open(self) -> bool:
        return self._client.socket() is not None

    def receive(self, timeout_s: float) -> list[Arrival]:
        """A batch: what arrives until there is a lull, or it is full or has waited long enough."""
        if not self._arrived:
            self._read(timeout_s)
        end_s = time.monotonic() + _GATHERING_S
        while self._arrived and not self._is_full() and time.monotonic() < end_s:
            if not self._read(_LULL_S):
                break
        self._client.loop_misc()
        self._send()
        # One read may bring thousands of short messages.
        batch, self._arrived = self._arrived[:MOST_MESSAGES], self._arrived[MOST_MESSAGES:]
        self._bytes = sum(len(message.payload) for message in self._arrived)
        return batch

    def confirm(self, batch: Sequence[Arrival], receipts: Iterable[tuple[str, bytes]]) -> None:
        # Receipts go first: after a crash in between, the batch comes again and is receipted again.
        for device, receipt in receipts:
            self._client.publish(receipts_topic(login_of(device)), receipt)
        for message in batch:
            self._client.ack(message.mid, message.qos)
        self._send()

    def _connect(self) -> None:
        options: dict[str, Any] = {}
        if self._mqtt5:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval, properties.ReceiveMaximum = _SESSION_S, _IN_FLIGHT
            options = {"clean_start": False, "properties": properties}
        try:
            self._client.connect(self._broker.host, self._broker.port, mqtt.KEEPALIVE_S, **options)
        except (WebsocketConnectionError, UnicodeError) as error:
            raise ConnectionError(str(error)) from None

    def _answer(self) -> Any:
        """The next reason code, or None if the connection ends or a message comes first."""
        end_s = time.monotonic() + _HANDSHAKE_S
        while not (self._answers or self._arrived) and self.is_open and time.monotonic() < end_s:
            self._send()
            self._read(0.1, until_full=False)
        return self._answers.pop(0) if self._answers else None

    def _read(self, timeout_s: float, until_full: bool = True) -> bool:
        """Whether anything came."""
        if not self.is_open:
            return False
        if not mqtt.has_buffered(self._client) and not self._selector.select(timeout_s):
            return False
        while True:
            count = len(self._arrived)
            self._client.loop_read()
            if len(self._arrived) == count or self._is_full() or not until_full:
                return True

    def _send(self) -> None:
        """All of it, so that a broker that does not read cannot fill this process's memory."""
        end_s = time.monotonic() + _MOST_UNSENT_S
        while self.is_open and self._client.want_write():
            mqtt.flush(self._client, many=True)
            if self._client.want_write():
                if time.monotonic() > end_s:
                    raise ConnectionError("the broker has stopped reading")
                time.sleep(0.005)

    def _is_full(self) -> bool:
        return len(self._arrived) >= MOST_MESSAGES or self._bytes >= MOST_BYTES

    def _on_message(self, message: Arrival) -> None:
        self._arrived.append(message)
        self._bytes += len(message.payload)
