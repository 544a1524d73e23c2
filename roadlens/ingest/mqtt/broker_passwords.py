"""Mosquitto's password file: a line NAME:HASH for each login."""

import base64
import hashlib
import os
import secrets
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from roadlens.core.errors import InputError
from roadlens.ingest.mqtt.topics import login_of

_ITERATIONS = 101  # as mosquitto_passwd; a token is too long to be guessed anyway


def mosquitto_hash(password: str) -> str:
    """PBKDF2 with SHA-512, written as `mosquitto_passwd` of Mosquitto 2 writes it."""
    salt = secrets.token_bytes(12)
    key = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(key).decode()}"


def update_password_file(path: Path, hashes: Mapping[str, str | None]) -> bool:
    """Set or, for None, remove these devices' logins, and keep all others. Tells if it changed."""
    hashes = {login_of(name): hashed for name, hashed in hashes.items()}
    aside = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        old = path.read_bytes().splitlines() if path.exists() else None
        names = {name.encode() for name in hashes}
        new = [line for line in old or () if line.partition(b":")[0] not in names]
        new += [f"{name}:{hashed}".encode() for name, hashed in sorted(hashes.items()) if hashed]
        if old is not None and sorted(new) == sorted(old):
            return False
        aside.touch(mode=0o640)
        if old is not None:  # Mosquitto must still be able to read it
            shutil.copymode(path, aside)
            for owner in ((-1, path.stat().st_gid), (path.stat().st_uid, -1)):
                with suppress(PermissionError):
                    os.chown(aside, *owner)
        with aside.open("wb") as file:
            file.writelines(line + b"\n" for line in new)
            file.flush()
            os.fsync(file.fileno())
        aside.replace(path)
    except OSError as error:
        with suppress(OSError):
            aside.unlink()
        raise InputError(
            f"Mosquitto's password file cannot be updated ({error.strerror})",
            file=path,
            remedy="check that its folder exists and that you may write to it",
        ) from None
    return True
