"""The embedded broker: amqtt's MQTT 3.1.1 protocol handler, with the service's access rules.

amqtt's general `Broker` class is not used. It gives a session away before it checks the login,
drops what a client sent just before leaving, forgets a message that waits five seconds for its
acknowledgement, and compares each message with every subscription. Here there are only two
routes: uploads go to the collector, and receipts to their device.
"""

import asyncio
import hmac
import logging
import socket
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any, cast

from amqtt.errors import AMQTTError, MQTTError, NoDataError
from amqtt.mqtt.connack import UNACCEPTABLE_PROTOCOL_VERSION, ConnackPacket
from amqtt.mqtt.disconnect import DisconnectPacket
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.mqtt.puback import PubackPacket
from amqtt.mqtt.pubcomp import PubcompPacket
from amqtt.mqtt.publish import PublishPacket
from amqtt.mqtt.pubrec import PubrecPacket
from amqtt.mqtt.pubrel import PubrelPacket
from amqtt.mqtt.subscribe import SubscribePacket
from amqtt.mqtt.unsubscribe import UnsubscribePacket

from roadlens.ingest.mqtt.broker_links import Link
from roadlens.ingest.mqtt.broker_queue import Upload, UploadQueue
from roadlens.ingest.mqtt.topics import login_of, receipts_topic, uploads_topic
from roadlens.ingest.store.tokens import TokenStore, token_hash

COLLECTOR = "_collector"  # no token can have this name
_LOGIN_WAIT_S = 10
_MAX_CONNECTIONS = 16  # of one device; a further one replaces the oldest
_MAX_UNSENT_BYTES = 8 * 2**20  # to one device
_REFUSED = 0x80
_MQTT_311 = b"\x00\x04MQTT\x04"  # the protocol's name and level in CONNECT

log = logging.getLogger(__name__)


class _NoPlugins:
    async def fire_event(self, *arguments: Any, **named: Any) -> None:
        pass


class _Client(BrokerProtocolHandler):
    """One connection. No session outlasts it, and wills and retain flags are ignored."""

    broker: "EmbeddedBroker"
    link: Link
    name: str  # as it logged in
    client_id: str | None
    login: str
    silence_s: float
    qos: int | None = None  # of its subscription
    _packet_id = 0
    _warned = False

    async def handle_publish(self, publish_packet: PublishPacket) -> None:
        topic, body = publish_packet.topic_name or "", bytes(publish_packet.data or b"")
        if self.name == COLLECTOR:
            self.broker.send_receipt(topic, body)
        elif topic == uploads_topic(self.name):
            self.broker.uploads.put(Upload(topic, body, self.login))
        else:
            # MQTT 3.1.1 cannot say no. Unacknowledged, the message would be sent for ever.
            self._refuse(topic)
        if publish_packet.qos:
            answer = PubackPacket if publish_packet.qos == 1 else PubrecPacket
            self.link.write(answer.build(cast(int, publish_packet.packet_id)).to_bytes())

    async def handle_pubrel(self, pubrel: PubrelPacket) -> None:
        self.link.write(PubcompPacket.build(pubrel.packet_id).to_bytes())

    async def handle_puback(self, puback: PubackPacket) -> None:
        if self is self.broker.collector:
            self.broker.uploads.acknowledge(puback.packet_id)

    async def handle_subscribe(self, subscribe: SubscribePacket) -> None:
        assert subscribe.payload and subscribe.variable_header
        codes = []
        for topic, qos in subscribe.payload.topics:
            if self.name == COLLECTOR or topic == receipts_topic(self.name):
                self.qos = min(qos, 1)
                codes.append(self.qos)
            else:
                self._refuse(topic)
                codes.append(_REFUSED)
        await self.mqtt_acknowledge_subscription(subscribe.variable_header.packet_id, codes)
        if self.name == COLLECTOR and self is not self.broker.collector:
            self.broker.collector = self
            self.broker.uploads.deliver_to(lambda upload: self.send(upload.topic, upload.body))

    async def handle_unsubscribe(self, unsubscribe: UnsubscribePacket) -> None:
        assert unsubscribe.payload and unsubscribe.variable_header
        if receipts_topic(self.name) in unsubscribe.payload.topics:
            self.qos = None
        await self.mqtt_acknowledge_unsubscription(unsubscribe.variable_header.packet_id)

    async def handle_disconnect(self, disconnect: DisconnectPacket | None) -> None:
        await self.link.close()

    def send(self, topic: str, body: bytes) -> int:
        self._packet_id = self._packet_id % 65535 + 1
        while self.name == COLLECTOR and self.broker.uploads.is_in_flight(self._packet_id):
            self._packet_id = self._packet_id % 65535 + 1
        packet_id = self._packet_id if self.qos else None
        packet = PublishPacket.build(topic, body, packet_id, False, self.qos, False)
        self.link.write(packet.to_bytes())
        return self._packet_id

    def _refuse(self, topic: str) -> None:
        if not self._warned:
            log.warning("Refused a topic", extra={"device": self.name, "topic": topic[:200]})
        self._warned = True


class EmbeddedBroker:
    def __init__(self, tokens: TokenStore, collector_secret: str, max_message_bytes: int) -> None:
        self._tokens, self._max_message_bytes = tokens, max_message_bytes
        self._collector_login = token_hash(collector_secret)
        self._clients: dict[str, list[_Client]] = defaultdict(list)  # by their receipts' topic
        self.uploads = UploadQueue()
        self.collector: _Client | None = None

    async def serve(
        self, listener: socket.socket, stopped: Callable[[], bool], ready: Callable[[], None]
    ) -> None:
        server = await asyncio.start_server(self._connected, sock=listener, backlog=1024)
        ready()
        while not stopped():
            await self._admit()
        server.close()

    def send_receipt(self, topic: str, body: bytes) -> None:
        for client in self._clients.get(topic, ()):
            if client.qos is not None:
                client.send(topic, body)

    async def _admit(self) -> None:
        """Tokens are read after uploads arrive, so none sent after a revocation gets through."""
        try:
            async with asyncio.timeout(0.5):
                await self.uploads.has_arrivals.wait()
        except TimeoutError:
            pass
        self.uploads.has_arrivals.clear()
        arrivals = self.uploads.arrivals()
        clients = [client for group in self._clients.values() for client in group]
        try:
            logins = await asyncio.to_thread(self._tokens.device_hashes)
        except Exception as error:
            log.error("Tokens cannot be read, so uploads wait", extra={"cause": str(error)})
            await asyncio.sleep(1)
            return
        self.uploads.admit(arrivals, logins)
        now_s = time.monotonic()
        for client in clients:
            if not self.uploads.room.is_set():
                client.link.heard_s = now_s  # it is we who are not listening
            if client.name != COLLECTOR and (
                client.login not in logins
                or now_s - client.link.heard_s > client.silence_s
                or client.link.unsent_bytes() > _MAX_UNSENT_BYTES
            ):
                client.link.hang_up()
        await asyncio.sleep(0.02)

    async def _connected(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        link = Link(reader, writer, self._max_message_bytes)
        try:
            async with asyncio.timeout(_LOGIN_WAIT_S):
                client = await self._log_in(link)
            if client:
                await self._attend(client)
        except (AMQTTError, MQTTError, NoDataError, EOFError, OSError, ValueError) as error:
            log.debug("A connection ended", extra={"cause": type(error).__name__})
        except asyncio.CancelledError:
            pass  # the broker is stopping
        finally:
            await link.close()

    async def _log_in(self, link: Link) -> _Client | None:
        # amqtt would misread the login of another version before it refuses the version.
        if _MQTT_311 not in bytes((await link.peek())[:12]):
            link.write(ConnackPacket.build(0, UNACCEPTABLE_PROTOCOL_VERSION).to_bytes())
            return None
        handler, session = await _Client.init_from_connect(link, link, cast(Any, _NoPlugins()))
        client = cast(_Client, handler)
        client.broker, client.link, client.client_id = self, link, session.client_id
        client.name, token = session.username or "", session.password or ""
        client.login = token_hash(token)
        # MQTT 3.1.1, 3.1.2.10. amqtt would time each read, and then do nothing about it.
        client.silence_s, session.keep_alive = 1.5 * session.keep_alive or float("inf"), 0
        client.attach(session, link, link)
        if client.name == COLLECTOR:
            allowed = hmac.compare_digest(client.login, self._collector_login)
        else:
            holder = await asyncio.to_thread(self._tokens.holder_of, token)
            allowed = bool(
                holder and (login_of(holder.name), holder.role) == (client.name, "device")
            )
            link.room = self.uploads.room
        await client.mqtt_connack_authorize(allowed)
        if not allowed:
            # Not the name: people put the token there by mistake.
            log.warning("Refused a login", extra={"address": session.remote_address})
        link.may_publish = allowed
        return client if allowed else None

    async def _attend(self, client: _Client) -> None:
        # A client id counts only within one login, so nobody can displace another.
        own = self._clients[receipts_topic(client.name)]
        for age, other in enumerate(reversed(own), 1):
            if other.client_id == client.client_id or age >= _MAX_CONNECTIONS:
                other.link.hang_up()
        own.append(client)
        try:
            await client.start()
            await client._reader_stopped.wait()
        finally:
            own.remove(client)
            if client is self.collector:
                self.collector = None
                self.uploads.deliver_to(None)
