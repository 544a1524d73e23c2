"""paho's client without its costliest habit.

For each PUBLISH of MQTT 5 and each PUBACK, paho builds the table of all MQTT properties anew,
which takes longer than storing the message. These two handlers skip properties. They replace
private methods, so a test checks that paho still calls them; if not, it would only be slower.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

_ACCEPTED = ReasonCode(PacketTypes.PUBACK), Properties(PacketTypes.PUBACK)


class Arrival(NamedTuple):
    topic: str
    payload: bytes
    mid: int
    qos: int


class LeanClient(Client):
    """For subscriptions at QoS 0 or 1. Each message must be acknowledged with `ack`."""

    def deliver_to(self, receiver: Callable[[Arrival], None]) -> None:
        def on_message(client: Client, userdata: Any, message: MQTTMessage) -> None:
            receiver(Arrival(message.topic, bytes(message.payload), message.mid, message.qos))

        self._receiver, self.on_message = receiver, on_message
        self.manual_ack_set(True)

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
