"""The embedded broker as a part of the service."""

import asyncio
import socket
from collections.abc import Callable

from roadlens.ingest.mqtt.broker import EmbeddedBroker
from roadlens.ingest.store.tokens import TokenStore
from roadlens.workflows.service.settings import ServiceSettings, Stop


def run_broker(
    settings: ServiceSettings,
    stop: Stop,
    ready: Callable[[], None],
    *,
    listener_fd: int,
    collector_secret: str,
) -> None:
    """The supervisor binds the port and keeps it, so it is the same after a restart."""
    with settings.open_store() as engine, socket.socket(fileno=listener_fd) as listener:
        broker = EmbeddedBroker(TokenStore(engine), collector_secret, settings.max_message_bytes)
        asyncio.run(broker.serve(listener, stop.is_set, ready))
