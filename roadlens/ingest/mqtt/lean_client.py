"""paho's client without its costliest habits.

For each PUBLISH of MQTT 5 and each PUBACK, paho builds the table of all MQTT properties anew,
which takes longer than storing the message. Two handlers here skip properties. paho also makes
three or four system calls to read a packet and one to write it, where one does for many packets.
Private methods are replaced, so a test checks that paho still calls them.
"""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from paho.mqtt.client import PUBACK, PUBLISH, Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import MalformedPacket, Properties
from paho.mqtt.reasoncodes import ReasonCode

_ACCEPTED = ReasonCode(PacketTypes.PUBACK), Properties(PacketTypes.PUBACK)
_READ_BYTES = 2**16
_WRITE_BYTES = 2**16


class Arrival(NamedTuple):
    topic: str
    payload: bytes
    mid: int
    qos: int


class LeanClient(Client):
    """For subscriptions at QoS 0 or 1. Each message must be acknowledged with `ack`.

    It serves one connection, in one thread.
    """

    def deliver_to(self, receiver: Callable[[Arrival], None]) -> None:
        def on_message(client: Client, userdata: Any, message: MQTTMessage) -> None:
            receiver(Arrival(message.topic, bytes(message.payload), message.mid, message.qos))

        self._receiver, self.on_message = receiver, on_message
        self._unread = bytearray()  # between reads, never a whole packet
        self.manual_ack_set(True)

    def loop_write(self) -> MQTTErrorCode:
        if len(self._out_packet) > 1:
            self._out_packet = _joined(self._out_packet)
        return super().loop_write()

    def _packet_read(self) -> MQTTErrorCode:
        try:
            data = self._sock_recv(_READ_BYTES)
        except BlockingIOError:
            return MQTTErrorCode.MQTT_ERR_AGAIN
        except OSError:
            data = b""
        if not data:
            return MQTTErrorCode.MQTT_ERR_CONN_LOST
        unread, packet = self._unread, self._in_packet
        unread += data
        try:
            while self._sock is not None and (span := _first_packet(unread)):
                start, end = span
                packet["command"], packet["packet"] = unread[0], unread[start:end]
                packet["remaining_length"] = end - start
                del unread[:end]
                if code := self._packet_handle():
                    return code
        except MalformedPacket:
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        finally:
            with self._msgtime_mutex:
                self._last_bytes_received = time.monotonic()  # for the keep-alive
        return MQTTErrorCode.MQTT_ERR_AGAIN

    def _handle_publish(self) -> MQTTErrorCode:
        # MQTT 5.0, 3.3.2: the topic, a packet id unless QoS is 0, properties, and the payload.
        packet, qos = self._in_packet["packet"], self._in_packet["command"] >> 1 & 3
        topic_end = 2 + int.from_bytes(packet[:2])
        start = topic_end + (2 if qos else 0)
        mid = int.from_bytes(packet[topic_end:start])
        if self._protocol == MQTTProtocolVersion.MQTTv5:
            if packet[start : start + 1] != b"\0":  # it has properties
                return super()._handle_publish()
            start += 1
        topic = packet[2:topic_end].decode(errors="replace")
        self._receiver(Arrival(topic, bytes(memoryview(packet)[start:]), mid, qos))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _handle_pubackcomp(self, cmd: Any) -> MQTTErrorCode:
        packet = self._in_packet["packet"]
        if len(packet) == 2 and (mid := int.from_bytes(packet)) in self._out_messages:
            return self._do_on_publish(mid, *_ACCEPTED)
        return super()._handle_pubackcomp(cmd)


def _first_packet(data: bytearray) -> tuple[int, int] | None:
    """Where it starts after its fixed header, and ends. None until all of it is there."""
    # MQTT 5.0, 1.5.5: the length is up to four bytes of seven bits each, the lowest first.
    length = 0
    for place, byte in enumerate(data[1:5]):
        length |= (byte & 127) << 7 * place
        if byte < 128:
            start = place + 2
            return (start, start + length) if start + length <= len(data) else None
    if len(data) >= 5:
        raise MalformedPacket("the length has more than four bytes")
    return None


def _joined(packets: deque[Any]) -> deque[Any]:
    """Neighbours as one, if paho has nothing to do once they are sent, as it has at QoS 0."""
    joined: deque[Any] = deque()
    last = None
    for packet in packets:
        kind = packet["command"] & 0xF0
        if not (kind == PUBACK or (kind == PUBLISH and packet["qos"])):
            joined.append(packet)
            last = None
        elif last and not packet["pos"] and len(last["packet"]) < _WRITE_BYTES:
            last["packet"] += packet["packet"]
            last["to_process"] += packet["to_process"]
        else:
            joined.append(last := packet)
    return joined
