"""Starting the service: its ports, its parts and the API."""

import errno
import gc
import ipaddress
import logging
import os
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress

from roadlens.core.errors import InputError
from roadlens.core.interrupts import unwind_without_haste
from roadlens.ingest.store.tokens import TokenStore
from roadlens.workflows.service.logs import log_as_json
from roadlens.workflows.service.settings import ServiceSettings
from roadlens.workflows.service.supervisor import Supervisor, exporting_logins

log = logging.getLogger(__name__)


def run_service(settings: ServiceSettings, announce: Callable[[str], None]) -> None:
    """Serve until SIGINT or SIGTERM. `announce` gets the lines that the operator must see."""
    if settings.network and not settings.network.exists():
        raise InputError("there is no such network", file=settings.network, remedy="check the path")
    log_as_json("api", settings.log_level)
    unwind_without_haste()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        http = stack.enter_context(_listen(settings.host, settings.port, "--port"))
        mqtt = None if settings.broker else stack.enter_context(_listen_for_devices(settings))
        ports = {"port": http.getsockname()[1], "mqtt_port": mqtt.getsockname()[1] if mqtt else 0}
        settings = settings.model_copy(update=ports)
        engine = stack.enter_context(settings.open_store())
        tokens = TokenStore(engine)
        stack.enter_context(exporting_logins(settings, tokens))
        supervisor = stack.enter_context(Supervisor(settings, mqtt))

        # These load while the parts start.
        import uvicorn

        from roadlens.api.app import create_app

        app = create_app(settings, engine)
        app.state.parts = supervisor.parts
        gc.freeze()  # or each full collection walks every imported object, and holds up a request
        supervisor.finish_starting()
        # Only now: a start that fails must not use up the first token.
        _greet(settings, http, mqtt, tokens, announce)
        log.info("The service is ready", extra=ports)
        config = uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=5)
        uvicorn.Server(config).run([http])
    log.info("The service has stopped")


def _greet(
    settings: ServiceSettings,
    http: socket.socket,
    mqtt: socket.socket | None,
    tokens: TokenStore,
    announce: Callable[[str], None],
) -> None:
    url = f"http://{_address(http)}"
    lines = [f"Serving {settings.data} at {url}"]
    if mqtt:
        lines.append(f"Devices connect to mqtt://{_address(mqtt)} or ws://{_address(mqtt)}")
    if not ipaddress.ip_address(http.getsockname()[0]).is_loopback:
        lines.append("Other machines can connect, unencrypted. Put a TLS proxy in front.")
    if tokens.is_new():
        with suppress(InputError):  # another service on this database was first
            token = tokens.create("first-admin", "admin")
            lines.append(f"Admin token (shown only now): {token}")
            lines.append(f"Open the workspace as the admin: {_local(url, http)}/#token={token}")
            lines.append(f'Try: curl -H "Authorization: Bearer {token}" {url}/v1/studies')
    announce("\n".join(lines))


def _local(url: str, listener: socket.socket) -> str:
    """A browser cannot open the address that stands for every interface."""
    host, port = listener.getsockname()[:2]
    return f"http://localhost:{port}" if ipaddress.ip_address(host).is_unspecified else url


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _listen_for_devices(settings: ServiceSettings) -> socket.socket:
    any_port = settings.port == 0 and "mqtt_port" not in settings.model_fields_set
    return _listen(settings.host, 0 if any_port else settings.mqtt_port, "--mqtt-port")


def _listen(host: str, port: int, flag: str) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except (socket.gaierror, UnicodeError):
        raise InputError(
            f"{host!r} is not a known host", remedy="give an address of this machine with --host"
        ) from None
    try:
        listener = socket.create_server(address, family=family, backlog=1024)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"port {port} on {host} is in use",
                remedy=f"stop the program that holds it, or choose another with {flag}",
            ) from None
        raise InputError(
            f"cannot listen on {host}, port {port} ({os.strerror(error.errno or 0)})",
            remedy=f"check --host and {flag}",
        ) from None
    # Without this, each answer on a kept-alive connection waits 40 ms for a delayed ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
