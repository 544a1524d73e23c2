"""The topics of the fleet protocol."""

_DEVICES = "roadlens/v1/devices"


def uploads_topic(device: str) -> str:
    return f"{_DEVICES}/{device}/uploads"


def receipts_topic(device: str) -> str:
    return f"{_DEVICES}/{device}/receipts"


def device_of(topic: str) -> str:
    return topic.removeprefix(f"{_DEVICES}/").partition("/")[0]
