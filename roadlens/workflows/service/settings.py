"""The service's settings. Each can come from the environment, as ROADLENS_ and its name."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator
from pydantic_core import PydanticCustomError

from roadlens.core.errors import InputError
from roadlens.ingest.store.database import open_database

_PREFIX = "ROADLENS_"
# Only what a Content-Security-Policy can name: no login, wildcard or IPv6 address.
_TILE_URL = re.compile(r"(https?://[A-Za-z0-9.-]+(?::[0-9]{1,5})?)/\S+")


class ServiceSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    data: Path
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    mqtt_port: int = Field(1883, ge=0, le=65535)
    broker: str | None = Field(None, repr=False)
    broker_ca: Path | None = None
    mosquitto_passwords: Path | None = None  # kept current with the devices' tokens
    collector_name: str = Field("collector", pattern=r"^[A-Za-z0-9._-]{1,40}$")
    database: str | None = Field(None, repr=False)
    scheduler: str | None = None
    workers: int = Field(1, ge=0, le=256)  # jobs at once
    trip_silence_s: float = Field(60.0, gt=0)
    network: Path | None = None  # to which trips are matched
    raw_days: float | None = Field(None, gt=0)  # after which raw messages expire
    max_message_bytes: int = Field(8 * 2**20, ge=1024)
    max_upload_bytes: int = Field(64 * 2**30, ge=1024)
    requests_per_s: float = Field(200.0, gt=0)  # of one token, beyond a burst
    tiles: str | None = Field(None, repr=False)  # of the workspace's maps; may hold a key
    tiles_attribution: str | None = None
    log_level: str = Field("info", pattern=r"^(debug|info|warning|error)$")

    @field_validator("tiles")
    @classmethod
    def _is_tile_url(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if not _TILE_URL.fullmatch(url) or set(re.findall("{.*?}", url)) != {"{z}", "{x}", "{y}"}:
            raise PydanticCustomError(
                "tiles",
                "write the tiles' address as https://HOST/{z}/{x}/{y}.png, with one host name, "
                "no login and no other placeholder",
            )
        return url

    @property
    def tiles_origin(self) -> str | None:
        found = _TILE_URL.fullmatch(self.tiles or "")
        return found[1] if found else None

    @contextmanager
    def open_store(self) -> Iterator[sa.Engine]:
        with open_database(self.data, self.database) as engine:
            yield engine


class Stop(Protocol):
    def is_set(self) -> bool: ...

    def wait(self, timeout: float | None = None) -> bool: ...


def service_settings(**given: Any) -> ServiceSettings:
    """What is given, unless it is None; then the environment; then the defaults."""
    names = {name: _PREFIX + name.upper() for name in ServiceSettings.model_fields}
    values = {name: os.environ[key] for name, key in names.items() if os.environ.get(key)}
    given = {name: value for name, value in given.items() if value is not None}
    try:
        return ServiceSettings.model_validate(values | given)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        place = names[name] if name in values.keys() - given else f"--{name.replace('_', '-')}"
        raise InputError(fault["msg"], place=place, remedy="see docs/service.md") from None
