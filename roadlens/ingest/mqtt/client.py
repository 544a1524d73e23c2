"""A broker's address, and paho clients for it that their owner's loop drives."""

import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from roadlens.core.errors import InputError
from roadlens.ingest.mqtt.lean_client import Arrival, LeanClient

KEEPALIVE_S = 60
# MQTT 5 reason codes, to which paho also maps those of 3.1.1.
LOGIN_REFUSALS = (134, 135)
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_CORK = getattr(socket, "TCP_CORK", None)


@dataclass(frozen=True)
class Broker:
    scheme: str
    host: str
    port: int
    path: str = ""
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}:{self.port}"


def broker_at(url: str, ca: Path | None = None) -> Broker:
    """`ca` holds the certificates to trust, in place of the system's."""
    try:
        parts = urlsplit(url)
        port = parts.port or _PORTS[parts.scheme]
        if parts.scheme not in _PORTS or not parts.hostname:
            raise ValueError
    except (ValueError, KeyError):
        raise InputError(
            "this is not the address of an MQTT broker",
            place="--broker",
            remedy="write it as mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS",
        ) from None
    secure = parts.scheme in ("mqtts", "wss")
    if ca and not secure:
        cause = "a certificate is given, but this address does not use TLS"
        raise InputError(cause, place="--broker", remedy="write mqtts://HOST:PORT")
    try:
        tls = ssl.create_default_context(cafile=ca) if secure else None
    except OSError:
        remedy = "give the PEM file of the authority that signed the broker's certificate"
        raise InputError("no certificate can be read from this", file=ca, remedy=remedy) from None
    user, password = (part and unquote(part) for part in (parts.username, parts.password))
    return Broker(parts.scheme, parts.hostname, port, parts.path, user, password, tls)


def new_client(
    broker: Broker, client_id: str, receiver: Callable[[Arrival], None], **options: Any
) -> Client:
    """It sends nothing until `flush`. Make one for each connection: packet ids end with it."""
    options.setdefault("protocol", MQTTProtocolVersion.MQTTv311)
    client = LeanClient(
        CallbackAPIVersion.VERSION2,
        client_id,
        transport="websockets" if broker.scheme in ("ws", "wss") else "tcp",
        reconnect_on_failure=False,
        **options,
    )
    client.deliver_to(receiver)
    if broker.user:
        client.username_pw_set(broker.user, broker.password)
    if broker.tls:
        client.tls_set_context(broker.tls)
    client.ws_set_options(broker.path or "/mqtt")
    client.on_socket_register_write = lambda *_: None  # with this set, paho only queues packets
    client.on_socket_open = lambda client, *_: _set_option(client, socket.TCP_NODELAY, 1)
    return client


def flush(client: Client, many: bool = False) -> None:
    """Send what is queued, as far as the socket takes it; `many` small packets go together."""
    if many:
        _set_option(client, _CORK, 1)
    client.loop_write()
    if many:
        _set_option(client, _CORK, 0)


def has_buffered(client: Client) -> bool:
    """Whether TLS holds bytes that it has decrypted, of which a selector knows nothing."""
    pending = getattr(client.socket(), "pending", None)
    return bool(pending and pending())


def hang_up(client: Client) -> None:
    if (connection := client.socket()) is not None:
        client.disconnect()
        client.loop_write()
        connection.close()


def why_unreachable(broker: Broker, error: Exception) -> InputError:
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"the certificate of {broker} is not trusted ({error.verify_message})"
        return InputError(cause, remedy="give its authority's certificate with --broker-ca")
    cause = f"{broker} cannot be reached ({getattr(error, 'strerror', None) or error})"
    return InputError(cause, remedy="check --broker, and that the broker is running")


def _set_option(client: Client, option: int | None, value: int) -> None:
    if option is not None and isinstance(connection := client.socket(), socket.socket):
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, option, value)
