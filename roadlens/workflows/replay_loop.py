"""Many devices' connections in one loop, until every message has its receipt."""

import selectors
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from paho.mqtt.client import WebsocketConnectionError

from roadlens.core.errors import InputError
from roadlens.core.progress import progress
from roadlens.ingest.mqtt import client as mqtt
from roadlens.ingest.mqtt.publisher import OnReceipt, Pace, Publisher, Session

_TICK_S = 0.1
_RETRY_S = 0.5
_LOGINS_AT_ONCE = 50  # a broker's queue of new connections holds about 100


@dataclass(frozen=True)
class Replayed:
    devices: int
    messages: int
    sent: int
    resent: int
    receipted: int
    sent_bytes: int  # without what was sent again
    seconds: float  # from the first login to the last receipt
    trouble: str | None  # why some have no receipt

    @property
    def per_s(self) -> float:
        return self.receipted / self.seconds


def publish_sessions(
    broker: mqtt.Broker,
    tokens: Mapping[str, str],
    sessions: Sequence[Session],
    pace: Pace,
    on_receipt: OnReceipt | None = None,
) -> Replayed:
    """Sessions are dealt out to the devices in turn, and again until each device has one."""
    hands: dict[str, list[Session]] = {name: [] for name in tokens}
    names = list(tokens)
    for turn in range(max(len(names), len(sessions))):
        hands[names[turn % len(names)]].append(sessions[turn % len(sessions)])
    messages = sum(len(session.tails) for hand in hands.values() for session in hand)
    with progress("Publishing", total=messages) as advance:

        def receipted(device: str, session: str, ids: list[int]) -> None:
            advance(len(ids))
            loop.progress_s = loop.now_s()
            if on_receipt:
                on_receipt(device, session, ids)

        devices = [Publisher(name, tokens[name], hands[name], pace, receipted) for name in names]
        loop = _Loop(broker, devices, pace)
        try:
            trouble = loop.run()
        finally:
            loop.close()
    return Replayed(
        devices=len(devices),
        messages=messages,
        sent=sum(device.sent for device in devices),
        resent=sum(device.resent for device in devices),
        receipted=messages - sum(device.left for device in devices),
        sent_bytes=sum(device.sent_bytes for device in devices),
        seconds=loop.progress_s or loop.now_s(),
        trouble=trouble,
    )


class _Loop:
    def __init__(self, broker: mqtt.Broker, devices: list[Publisher], pace: Pace) -> None:
        self._broker, self._devices, self._pace = broker, devices, pace
        self._selector = selectors.DefaultSelector()
        self._watched: dict[Publisher, selectors.SelectorKey] = {}
        self._start_s = time.monotonic()
        self._retry_s = self.progress_s = 0.0
        self._reached = False
        self._unreachable: str | None = None

    def now_s(self) -> float:
        return time.monotonic() - self._start_s

    def run(self) -> str | None:
        """None when all is receipted, else why it gave up."""
        tick_s = idle_s = 0.0
        while any(device.left for device in self._devices):
            if (now_s := self.now_s()) >= tick_s:
                self._tend(now_s)
                tick_s = self.now_s() + _TICK_S
                if all(d.subscribed and not d.waiting for d in self._devices if d.left):
                    idle_s = now_s  # a pause in the recordings
                if now_s - max(self.progress_s, idle_s) > self._pace.patience_s:
                    return self._trouble()
            for key, events in self._selector.select(max(tick_s - self.now_s(), 0)):
                client = key.data.client
                if events & selectors.EVENT_READ:
                    client.loop_read()
                    while mqtt.has_buffered(client):
                        client.loop_read()
                self._serve(key.data)
        return None

    def close(self) -> None:
        for device in self._watched:
            if device.client:
                mqtt.hang_up(device.client)
        self._selector.close()

    def _tend(self, now_s: float) -> None:
        logins = sum(not device.subscribed for device in self._watched)
        for device in self._devices:
            if device.refusal and not device.was_subscribed:
                remedy = "check its token; a broker of your own must also know the login"
                raise InputError(device.refusal, remedy=remedy)
            if device.client:
                device.client.loop_misc()
                device.mark_overdue(now_s)
                self._serve(device)
            elif device.left and now_s >= self._retry_s and logins < _LOGINS_AT_ONCE:
                self._connect(device)
                logins += 1

    def _connect(self, device: Publisher) -> None:
        try:
            connection = device.connect(self._broker).socket()
        except (OSError, WebsocketConnectionError, UnicodeError) as error:
            fault = mqtt.why_unreachable(self._broker, error)
            if not self._reached:
                raise fault from None
            self._unreachable, self._retry_s = fault.cause, self.now_s() + _RETRY_S
            return
        assert connection
        self._reached, self._unreachable = True, None
        self._watched[device] = self._selector.register(
            connection.fileno(), selectors.EVENT_READ, device
        )
        self._serve(device)

    def _serve(self, device: Publisher) -> None:
        client, key = device.client, self._watched[device]
        assert client
        if client.socket() is not None:
            sent = device.sent
            device.send_due(self.now_s())
            if client.want_write():
                mqtt.flush(client, many=device.sent > sent + 2)
        if client.socket() is None:
            self._selector.unregister(self._watched.pop(device).fd)
            device.forget_connection()
            return
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if client.want_write() else 0)
        if events != key.events:
            self._watched[device] = self._selector.modify(key.fd, events, device)

    def _trouble(self) -> str:
        if cause := self._unreachable or next(
            (d.refusal for d in self._devices if d.refusal), None
        ):
            return cause
        if not any(device.was_subscribed for device in self._devices):
            return f"{self._broker} does not answer as an MQTT broker"
        return (
            f"none came for {self._pace.patience_s:g} s; check that the service is running, "
            "and what GET /v1/dead-letters says"
        )
