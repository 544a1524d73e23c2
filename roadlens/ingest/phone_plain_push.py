"""The usual push body, checked by a compiled decoder: numbers, from the sensors that are analysed.

The types allow less than `phone_readings` does, which judges all that does not fit them.
Fields stand in alphabetical order, so that writing them gives JSON with sorted keys.
"""

from typing import Annotated, Literal

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

from roadlens.ingest.phone_readings import EARLIEST_NS, LATEST_NS

# From 1e16 on, JSON writers differ in how they spell a number.
_USUAL, _LAT, _LON = (Meta(ge=-limit, le=limit) for limit in (10**15, 90, 180))
_Number = Annotated[int, _USUAL] | Annotated[float, _USUAL] | None | UnsetType
_Id = Annotated[int, _USUAL] | str


class _Values(Struct, forbid_unknown_fields=True, gc=False, rename="camel"):
    altitude: _Number = UNSET
    altitude_accuracy: _Number = UNSET
    bearing: _Number = UNSET
    bearing_accuracy: _Number = UNSET
    horizontal_accuracy: _Number = UNSET
    latitude: Annotated[int, _LAT] | Annotated[float, _LAT] | UnsetType = UNSET
    longitude: Annotated[int, _LON] | Annotated[float, _LON] | UnsetType = UNSET
    speed: _Number = UNSET
    speed_accuracy: _Number = UNSET
    vertical_accuracy: _Number = UNSET
    x: _Number = UNSET
    y: _Number = UNSET
    z: _Number = UNSET


class _Reading(Struct, forbid_unknown_fields=True, gc=False, kw_only=True):
    accuracy: _Number = UNSET
    name: Literal[
        "accelerometer",
        "accelerometeruncalibrated",
        "gravity",
        "gyroscope",
        "location",
        "totalacceleration",
    ]
    time: Annotated[int, Meta(gt=EARLIEST_NS, lt=LATEST_NS)]
    values: _Values


class PlainPush(Struct, forbid_unknown_fields=True, gc=False, rename="camel"):
    message_id: _Id
    session_id: _Id
    payload: list[_Reading]
    device_id: str | None = None
    platform: str | None = None
    user_id: str | None = None

    def sorted_payload(self) -> bytes:
        """As orjson writes `[payload]` with sorted keys."""
        return _encode([self.payload])


_decode, _encode = msgspec.json.Decoder(PlainPush).decode, msgspec.json.Encoder().encode


def plain_push(body: bytes) -> PlainPush | None:
    """None does not say that the body is malformed."""
    try:
        return _decode(body)
    except (msgspec.DecodeError, ValueError):
        return None
