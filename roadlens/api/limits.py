"""Limits on a request's size, nesting and rate."""

import math
import time
import zlib
from collections import OrderedDict
from collections.abc import AsyncIterator, Callable, Hashable
from typing import Any

import orjson
from fastapi import HTTPException, Request

MAX_JSON_BYTES = 2**20
MAX_NESTING = 32
MAX_URL_BYTES = 16 * 2**10
BURST_S = 60  # a token may spend this many seconds' allowance at once
DEVICE_BURST = 12_000  # a phone that was offline sends its backlog at once
FAILED_LOGIN_BURST = 1000
FAILED_LOGINS_PER_S = 20.0
_MOST_BUCKETS = 100_000


class RateLimit:
    """A token bucket for each key. It is used only from the event loop, so it needs no lock."""

    def __init__(self, per_s: float, burst: float, clock: Callable[[], float] = time.monotonic):
        self._per_s, self._burst, self._clock = per_s, max(burst, 1), clock
        self._buckets: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()

    def spend(self, key: Hashable, what: str) -> None:
        now = self._clock()
        left, then = self._buckets.pop(key, (self._burst, now))
        left = min(self._burst, left + (now - then) * self._per_s)
        self._buckets[key] = (left - 1 if left >= 1 else left, now)
        if len(self._buckets) > _MOST_BUCKETS:
            self._buckets.popitem(last=False)
        if left < 1:
            wait_s = math.ceil((1 - left) / self._per_s)
            limit = f"{self._burst:,.0f} at once, then {self._per_s:g} a second"
            message = f"Too many {what}: the limit is {limit}. Wait {wait_s} s."
            raise HTTPException(429, message, {"Retry-After": str(wait_s)})


async def limited_stream(request: Request, limit: int) -> AsyncIterator[bytes]:
    """The body as it was sent, piece by piece. More than `limit` bytes is a 413."""
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and (len(declared) > 20 or int(declared) > limit):
        raise _too_large("The body", limit)
    size = 0
    async for piece in request.stream():
        size += len(piece)
        if size > limit:
            raise _too_large("The body", limit)
        yield piece


async def read_body(request: Request, limit: int) -> bytes:
    """The whole body with its Content-Encoding undone. `limit` holds before and after that."""
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip", "deflate"):
        raise HTTPException(415, "Send the body plain, or with 'Content-Encoding: gzip'.")
    body = b"".join([piece async for piece in limited_stream(request, limit)])
    return body if encoding in ("", "identity") else _inflated(body, limit)


def check_json(body: bytes) -> None:
    """Refuse JSON that is nested too deeply, or holds what no database can store."""
    try:
        # Unlike the standard parser it refuses NaN, lone surrogates and endless nesting.
        level: list[Any] = [orjson.loads(body)]
    except orjson.JSONDecodeError as error:
        raise HTTPException(422, f"The body is not usable JSON: {error}.") from None
    for _ in range(MAX_NESTING):
        level = [inner for value in level for inner in _contents(value)]
    if any(isinstance(value, dict | list) for value in level):
        raise HTTPException(422, f"The body is nested more than {MAX_NESTING} levels deep.")


def _contents(value: Any) -> list[Any]:
    if isinstance(value, str) and "\0" in value:
        raise HTTPException(422, "Text in the body holds a NUL character. Leave it out.")
    if isinstance(value, dict):
        return [*value, *value.values()]
    return value if isinstance(value, list) else []


def _inflated(body: bytes, limit: int) -> bytes:
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # with a gzip or a zlib header
    try:
        plain = inflater.decompress(body, limit + 1)
    except zlib.error:
        raise HTTPException(400, "The body is not what its Content-Encoding says.") from None
    if len(plain) > limit:
        raise _too_large("Decompressed, the body", limit)
    if not inflater.eof or inflater.unused_data:
        raise HTTPException(400, "The compressed body is cut short, or has more after its end.")
    return plain


def _too_large(what: str, limit: int) -> HTTPException:
    return HTTPException(413, f"{what} is larger than the limit of {limit:,} bytes.")
