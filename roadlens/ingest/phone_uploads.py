"""What a device uploads: whether it is valid, and under which session and id it is kept."""

import codecs
import hashlib
import time
from typing import Any, NamedTuple

import orjson

from roadlens.core.errors import InputError
from roadlens.ingest.phone_plain_push import plain_push
from roadlens.ingest.phone_readings import SHAPE_FAULTS, check_push, explained, owntracks_readings

LONGEST_ID = 128
_FORMS = "Send Sensor Logger's push body or an OwnTracks location."


class Upload(NamedTuple):
    session_id: str | int  # both as they were sent
    message_id: str | int
    digest: int  # 64 bits, the same however the JSON is spaced or its keys are ordered
    body: bytes


def read_upload(body: bytes, max_bytes: int) -> Upload | None:
    """None for what holds nothing to keep, as OwnTracks' last will. InputError if malformed."""
    if len(body) > max_bytes:
        cause = f"The message has {len(body):,} bytes; the limit is {max_bytes:,}."
        raise InputError(cause, remedy="Send shorter batches.")
    body = body.removeprefix(codecs.BOM_UTF8)
    if (push := plain_push(body)) and _is_id(push.session_id) and _is_id(push.message_id):
        return Upload(push.session_id, push.message_id, _hashed(push.sorted_payload()), body)
    message = _decoded(body)
    try:
        if "payload" in message:
            check_push(message)
            ids = _id(message, "sessionId"), _id(message, "messageId")
            return Upload(*ids, _digest(message, message["payload"]), body)
        if "_type" not in message or "sensor" in message:
            raise InputError("The message has no 'payload'.", remedy=_FORMS)
        if not (readings := owntracks_readings(message)):
            return None
    except SHAPE_FAULTS as fault:
        raise InputError(explained(fault).cause, remedy=_FORMS) from None
    # The app names no session, and sends a fix again with a new battery level or trigger.
    time_s, position = round(readings[0][1] / 1e9), readings[0][2][:2]
    session = time.strftime("owntracks-%Y-%m-%d", time.gmtime(time_s))
    return Upload(session, time_s, _digest(message, position), body)


def _decoded(body: bytes) -> dict[str, Any]:
    try:
        message = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        if body.startswith(b"\x1f\x8b"):
            raise InputError("The message is compressed.", remedy="Send plain JSON.") from None
        raise InputError(f"The message is not usable JSON: {error}.", remedy=_FORMS) from None
    if not isinstance(message, dict):
        raise InputError("The message is not a JSON object.", remedy=_FORMS)
    return message


def _id(message: dict[str, Any], name: str) -> str | int:
    value: Any = message.get(name)
    if _is_id(value):
        return value
    raise InputError(f"'{name}' must be a whole number, or text of 1 to {LONGEST_ID} characters.")


def _is_id(value: Any) -> bool:
    return type(value) is int or (
        type(value) is str and 0 < len(value) <= LONGEST_ID and "\0" not in value
    )


def _digest(message: dict[str, Any], content: Any) -> int:
    try:
        # orjson writes no more than 254 levels, which any JSON parser can read.
        orjson.dumps([value for value in message.values() if value is not content])
        canonical = orjson.dumps([content], option=orjson.OPT_SORT_KEYS)
    except orjson.JSONEncodeError:
        raise InputError("The message is nested too deeply.", remedy=_FORMS) from None
    return _hashed(canonical)


def _hashed(canonical: bytes) -> int:
    return int.from_bytes(hashlib.sha1(canonical, usedforsecurity=False).digest()[:8], signed=True)
