"""Uploads on their way through the embedded broker, kept until the collector acknowledges them."""

import asyncio
from collections import deque
from collections.abc import Callable, Container
from typing import NamedTuple

_MAX_IN_FLIGHT = 10_000
_OVERHEAD_BYTES = 300  # of Python's objects, so that empty messages fill the queue too


class Upload(NamedTuple):
    topic: str
    body: bytes
    login: str  # the hash of the sender's token


class UploadQueue:
    """When it is full, `room` is cleared and devices wait. So QoS 0 loses nothing either."""

    def __init__(self, max_bytes: int = 128 * 2**20) -> None:
        self.room, self.has_arrivals = asyncio.Event(), asyncio.Event()
        self.room.set()
        self._free_bytes = max_bytes
        self._arrived: list[Upload] = []
        self._waiting: deque[Upload] = deque()
        self._in_flight: dict[int, Upload] = {}
        self._send: Callable[[Upload], int] | None = None

    def put(self, upload: Upload) -> None:
        self._arrived.append(upload)
        self._count(upload, -1)
        self.has_arrivals.set()

    def arrivals(self) -> int:
        return len(self._arrived)

    def admit(self, count: int, logins: Container[str]) -> None:
        """Pass on the first arrivals, but for those whose token is no longer in force."""
        for upload in self._arrived[:count]:
            if upload.login in logins:
                self._waiting.append(upload)
            else:
                self._count(upload, +1)
        del self._arrived[:count]
        self._deliver()

    def deliver_to(self, send: Callable[[Upload], int] | None) -> None:
        """`send` gives a packet id. What the last collector left unacknowledged comes first."""
        self._waiting.extendleft(reversed(self._in_flight.values()))
        self._in_flight.clear()
        self._send = send
        self._deliver()

    def acknowledge(self, packet_id: int) -> None:
        if upload := self._in_flight.pop(packet_id, None):
            self._count(upload, +1)
            self._deliver()

    def is_in_flight(self, packet_id: int) -> bool:
        return packet_id in self._in_flight

    def _deliver(self) -> None:
        while self._send and self._waiting and len(self._in_flight) < _MAX_IN_FLIGHT:
            upload = self._waiting.popleft()
            self._in_flight[self._send(upload)] = upload

    def _count(self, upload: Upload, sign: int) -> None:
        self._free_bytes += sign * (len(upload.body) + _OVERHEAD_BYTES)
        if self._free_bytes > 0:
            self.room.set()
        else:
            self.room.clear()
