"""A connection to the embedded broker: TCP or WebSocket on one port, read a packet at a time.

amqtt reads a packet of any size that a client announces. This adapter bounds what reaches it.
"""

import asyncio
import time
from collections.abc import Sequence

from amqtt.adapters import ReaderAdapter, WriterAdapter
from amqtt.mqtt.packet import PUBLISH, MQTTFixedHeader
from websockets.frames import Frame, Opcode
from websockets.http11 import Request
from websockets.server import ServerProtocol
from websockets.typing import Subprotocol

_CHUNK = 2**18
_HEADROOM = 1024  # of a packet beyond its payload: the topic and the packet id
_MAX_CONTROL_BYTES = 2**16
_DATA = (Opcode.BINARY, Opcode.CONT, Opcode.TEXT)


class Link(ReaderAdapter, WriterAdapter):
    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, max_message_bytes: int
    ) -> None:
        self._reader, self._writer = reader, writer
        self._max_packet_bytes = max_message_bytes + _HEADROOM
        self._websocket: ServerProtocol | None = None
        self._unread = bytearray()
        self._packet = memoryview(b"")
        self._is_new = True
        self.heard_s = time.monotonic()
        self.may_publish = False
        self.room: asyncio.Event | None = None  # reading pauses while this is not set

    async def peek(self) -> memoryview:
        """What is left of this packet, or else the next."""
        if not self._packet:
            # The last packet is handled in a task, which amqtt would cancel on seeing the end.
            await asyncio.sleep(0)
            if self.room:
                await self.room.wait()
            self._packet = memoryview(await self._next_packet())
        return self._packet

    async def read(self, n: int = -1) -> bytes:
        packet = await self.peek()
        data, self._packet = packet[:n], packet[n:]
        return bytes(data)

    async def _next_packet(self) -> bytes:
        head = await self._take(2)
        while head[-1] & 0x80 and len(head) < 5:
            head += await self._take(1)
        # MQTT 3.1.1, 2.2.3: seven bits of the length in each byte, the lowest first.
        length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[1:]))
        is_upload = self.may_publish and head[0] >> 4 == PUBLISH
        if length <= (self._max_packet_bytes if is_upload else _MAX_CONTROL_BYTES):
            return head + await self._take(length)
        if not is_upload:
            raise asyncio.IncompleteReadError(head, length)
        # Hanging up would make the device send it again for ever. Cut short but still over the
        # limit, it becomes a dead letter, and the messages behind it get through.
        kept = await self._take(self._max_packet_bytes)
        for left in range(length - len(kept), 0, -_CHUNK):
            await self._take(min(left, _CHUNK))
        return bytes(MQTTFixedHeader(PUBLISH, head[0] & 0x0F, len(kept)).to_bytes()) + kept

    async def _take(self, count: int) -> bytes:
        while len(self._unread) < count:
            try:
                data = await self._reader.read(_CHUNK)
            except OSError:
                data = b""
            if not data:
                raise asyncio.IncompleteReadError(b"", count)
            self.heard_s = time.monotonic()
            if self._is_new and data.startswith(b"G"):  # GET; MQTT begins with 0x10
                self._websocket = ServerProtocol(
                    select_subprotocol=_subprotocol, max_size=2 * self._max_packet_bytes
                )
            self._is_new = False
            self._unread += self._unwrap(self._websocket, data) if self._websocket else data
        taken = bytes(self._unread[:count])
        del self._unread[:count]
        return taken

    def _unwrap(self, websocket: ServerProtocol, data: bytes) -> bytes:
        websocket.receive_data(data)
        parts = []
        for event in websocket.events_received():
            if isinstance(event, Request):
                websocket.send_response(websocket.accept(event))
            elif isinstance(event, Frame) and event.opcode in _DATA:
                parts.append(event.data)
        self._flush(websocket)
        return b"".join(parts)

    def _flush(self, websocket: ServerProtocol) -> None:
        for data in websocket.data_to_send():
            if not data:
                self._writer.close()
            elif not self._writer.is_closing():
                self._writer.write(data)

    def write(self, data: bytes) -> None:
        if self._writer.is_closing():
            return
        if self._websocket:
            self._websocket.send_binary(data)
            self._flush(self._websocket)
        else:
            self._writer.write(data)

    def unsent_bytes(self) -> int:
        return self._writer.transport.get_write_buffer_size()

    def hang_up(self) -> None:
        self._unread.clear()
        self._writer.transport.abort()

    async def close(self) -> None:
        self._writer.close()

    async def drain(self) -> None:
        """No client is waited for. The broker hangs up on one that leaves too much unread."""

    def feed_eof(self) -> None:
        self._reader.feed_eof()

    def get_peer_info(self) -> tuple[str, int] | None:
        peer = self._writer.get_extra_info("peername")
        return peer[:2] if peer else None

    def get_ssl_info(self) -> None:
        return None


def _subprotocol(_: ServerProtocol, offered: Sequence[Subprotocol]) -> Subprotocol | None:
    return next((name for name in offered if name.startswith("mqtt")), None)
