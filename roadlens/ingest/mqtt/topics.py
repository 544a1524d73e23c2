"""The logins and topics of the fleet protocol."""

import re

_DEVICES = "roadlens/v1/devices"
# A level of a topic cannot hold / + or #, nor a login in Mosquitto's password file a colon.
_ESCAPES = {character: f"%{ord(character):02X}" for character in "%/+#:"}
_CHARACTERS = {escape: character for character, escape in _ESCAPES.items()}


def login_of(device: str) -> str:
    """What stands for a device's name in MQTT. No two names give the same."""
    return "".join(_ESCAPES.get(character, character) for character in device)


def uploads_topic(login: str) -> str:
    return f"{_DEVICES}/{login}/uploads"


def receipts_topic(login: str) -> str:
    return f"{_DEVICES}/{login}/receipts"


def device_of(topic: str) -> str:
    login = topic.removeprefix(f"{_DEVICES}/").partition("/")[0]
    return re.sub("|".join(_CHARACTERS), lambda escape: _CHARACTERS[escape[0]], login)
