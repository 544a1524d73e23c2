"""One device as the protocol wants it: a message is sent until its receipt comes."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson
from paho.mqtt.client import Client

from roadlens.ingest.mqtt import client as mqtt
from roadlens.ingest.mqtt.lean_client import Arrival
from roadlens.ingest.mqtt.topics import login_of, receipts_topic, uploads_topic

OnReceipt = Callable[[str, str, list[int]], None]  # device, session, and ids new to a receipt
_LONGEST_BACKOFF = 8  # times `resend_s`


class Session(NamedTuple):
    """A recording that is ready to send. Devices share it, and put their own ids in front."""

    id: str
    tails: Sequence[bytes]  # of each message: its JSON after the ids
    due_s: Sequence[float]  # of each message, from the start of the recording


@dataclass(frozen=True)
class Pace:
    speed: float | None = None  # times real time; None is flat out
    window: int = 20  # a device's messages that may be without a receipt
    qos: int = 1
    resend_s: float = 10.0
    patience_s: float = 120.0  # without any receipt


class Publisher:
    """Times are seconds from the start of the replay."""

    def __init__(
        self, name: str, token: str, sessions: Sequence[Session], pace: Pace, on_receipt: OnReceipt
    ) -> None:
        self.name, self._token, self._pace, self._on_receipt = name, token, pace, on_receipt
        self._login = login_of(name)
        self.client: Client | None = None
        self.subscribed = self.was_subscribed = False
        self.refusal: str | None = None
        self.sent = self.resent = self.sent_bytes = 0
        self.left = sum(len(session.tails) for session in sessions)
        self._sessions = {session.id: session for session in sessions}
        self._heads = {
            id: orjson.dumps({"sessionId": id, "deviceId": name})[1:-1] for id in self._sessions
        }
        self._schedule = _schedule(sessions, pace.speed)
        self._next = next(self._schedule, None)
        self.waiting: dict[tuple[str, int], float] = {}  # when each was last sent, oldest first
        self._again: deque[tuple[str, int]] = deque()
        self._backoff = 1

    def connect(self, broker: mqtt.Broker) -> Client:
        client = mqtt.new_client(broker, self._login, self._on_message, clean_session=True)
        client.username_pw_set(self._login, self._token)
        client.max_inflight_messages_set(0)  # the window limits them
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.connect(broker.host, broker.port, mqtt.KEEPALIVE_S)
        self.client = client
        return client

    def forget_connection(self) -> None:
        """Receipts may have been lost with it, so all that waits is sent again."""
        self.client, self.subscribed, self._again = None, False, deque(self.waiting)

    def mark_overdue(self, now_s: float) -> None:
        limit_s = now_s - self._pace.resend_s * self._backoff
        if self.subscribed and next(iter(self.waiting.values()), now_s) < limit_s:
            self._again = deque(key for key, sent_s in self.waiting.items() if sent_s < limit_s)
            self._backoff = min(2 * self._backoff, _LONGEST_BACKOFF)

    def send_due(self, now_s: float) -> None:
        if not self.subscribed:
            return
        while self._again:
            if self.waiting.pop(key := self._again.popleft(), None) is not None:
                self._publish(key, now_s)
                self.resent += 1
        while self._next and self._next[0] <= now_s and len(self.waiting) < self._pace.window:
            self.sent_bytes += self._publish(self._next[1], now_s)
            self.sent += 1
            self._next = next(self._schedule, None)

    def _publish(self, key: tuple[str, int], now_s: float) -> int:
        assert self.client
        session, number = key
        tail = self._sessions[session].tails[number]
        body = b'{"messageId":%d,%b,%b' % (number, self._heads[session], tail)
        self.client.publish(uploads_topic(self._login), body, self._pace.qos)
        self.waiting[key] = now_s
        return len(body)

    def _on_connect(self, client: Client, _: Any, flags: Any, code: Any, properties: Any) -> None:
        if not code.is_failure:
            client.subscribe(receipts_topic(self._login), qos=1)
        elif code.value in mqtt.LOGIN_REFUSALS:
            self.refusal = f"the broker refuses the login of {self.name} ({code})"

    def _on_subscribe(self, client: Client, _: Any, mid: int, codes: Any, properties: Any) -> None:
        if codes[0].is_failure:
            self.refusal = f"the broker does not let {self.name} read its receipts"
        else:
            self.subscribed, self.was_subscribed, self.refusal = True, True, None

    def _on_message(self, message: Arrival) -> None:
        assert self.client
        self.client.ack(message.mid, message.qos)
        try:
            receipt = orjson.loads(message.payload)
            session = receipt["sessionId"]
            ids = [
                id for id in dict.fromkeys(receipt["messageIds"]) if (session, id) in self.waiting
            ]
        except (ValueError, KeyError, TypeError):
            return  # no receipt
        if ids:
            for number in ids:
                del self.waiting[session, number]
            self.left, self._backoff = self.left - len(ids), 1
            self._on_receipt(self.name, session, ids)


def _schedule(
    sessions: Sequence[Session], speed: float | None
) -> Iterator[tuple[float, tuple[str, int]]]:
    start_s = 0.0
    for session in sessions:
        for number, due_s in enumerate(session.due_s):
            yield ((start_s + due_s) / speed if speed else 0.0), (session.id, number)
        start_s += session.due_s[-1]
