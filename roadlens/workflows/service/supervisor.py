"""Starting the service's parts as processes, restarting those that fail, and stopping them."""

import json
import logging
import os
import secrets
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from roadlens.core.errors import InputError
from roadlens.ingest.store.tokens import TokenStore
from roadlens.workflows.service.part import READY
from roadlens.workflows.service.settings import ServiceSettings
from roadlens.workflows.tokens import export_logins

_START_WAIT_S = 60
_STOP_WAIT_S = 8
_LONGEST_PAUSE_S = 30

log = logging.getLogger(__name__)


class SupervisedPart:
    def __init__(self, name: str, settings: ServiceSettings, **extra: Any) -> None:
        self.name, self.up, self.restarts = name, False, 0
        self.process: subprocess.Popen[bytes] | None = None
        self._orders = {"settings": settings.model_dump(mode="json"), "extra": extra}
        self._fds = [fd for key, fd in extra.items() if key.endswith("_fd")]
        self._problem = f"the {name} did not start; the log above has the cause"
        self._settled, self._stopping = threading.Event(), threading.Event()
        self._launching = threading.Lock()
        self._thread = threading.Thread(target=self._keep_running, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wait_until_ready(self) -> None:
        if not (self._settled.wait(_START_WAIT_S) and self.up):
            raise InputError(self._problem)

    def ask_to_stop(self) -> None:
        with self._launching:
            self._stopping.set()
            if self.process:
                self.process.terminate()

    def wait_until_stopped(self) -> None:
        if self._thread.is_alive():
            self._thread.join(_STOP_WAIT_S)
        if self.process and self.process.poll() is None:
            log.warning("Killing a part that did not stop", extra={"child": self.name})
            self.process.kill()
            self._thread.join(_STOP_WAIT_S)

    def _keep_running(self) -> None:
        pause_s = 0.25
        while True:
            started_s = time.monotonic()
            try:
                cause = self._run_once()
            except OSError as error:
                cause = str(error)
            self.up = False
            self._settled.set()
            if self._stopping.is_set():
                return
            self.restarts += 1
            log.error("A part ended", extra={"child": self.name, "cause": cause})
            was_healthy = time.monotonic() - started_s > _LONGEST_PAUSE_S
            pause_s = 0.5 if was_healthy else min(2 * pause_s, _LONGEST_PAUSE_S)
            if self._stopping.wait(pause_s):
                return

    def _run_once(self) -> str:
        """Gives the cause of its end."""
        cause = None
        status_in, status_out = os.pipe()
        with os.fdopen(status_in) as statuses:
            try:
                process = self._launch(status_out)
            finally:
                os.close(status_out)
            if process is None:
                return "stopped"
            with process:  # closing its input ends whatever it left running
                assert process.stdin
                orders = self._orders | {"status_fd": status_out}
                with suppress(BrokenPipeError):
                    process.stdin.write(f"{json.dumps(orders)}\n".encode())
                status = json.loads(statuses.readline() or "null")
                if status == READY:
                    self.up = True
                    self._settled.set()
                    log.info("A part is ready", extra={"child": self.name, "pid": process.pid})
                elif status:
                    self._problem = cause = status
                process.wait()
        return cause or f"exit status {process.returncode}"

    def _launch(self, status_fd: int) -> subprocess.Popen[bytes] | None:
        with self._launching:
            if self._stopping.is_set():
                return None
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "roadlens.workflows.service.part", self.name],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[status_fd, *self._fds],
                process_group=0,  # not a session, across which Linux may ignore os.nice
            )
            return self.process


class Supervisor:
    """`mqtt` is the embedded broker's socket, or None if the settings name a broker."""

    def __init__(self, settings: ServiceSettings, mqtt: socket.socket | None) -> None:
        self._intake = []
        collecting = settings
        if mqtt:
            secret = secrets.token_hex(32)
            host, port = mqtt.getsockname()[:2]
            host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
            url = f"mqtt://_collector:{secret}@{f'[{host}]' if ':' in host else host}:{port}"
            collecting = settings.model_copy(update={"broker": url, "broker_ca": None})
            self._intake.append(
                SupervisedPart(
                    "broker", settings, listener_fd=mqtt.fileno(), collector_secret=secret
                )
            )
        self._intake.append(SupervisedPart("collector", collecting))
        self._analysis = [SupervisedPart("fleet", settings)]
        if settings.workers:
            self._analysis.append(SupervisedPart("worker", settings))
        self.parts = self._intake + self._analysis

    def __enter__(self) -> "Supervisor":
        for part in self._intake:
            part.start()
        return self

    def finish_starting(self) -> None:
        """Wait for broker and collector. The others start after them, so as not to slow them."""
        for part in self._intake:
            part.wait_until_ready()
        for part in self._analysis:
            part.start()

    def __exit__(self, *_: object) -> None:
        # The broker goes last, since the collector's last receipts pass through it.
        for last in (False, True):
            parts = [part for part in self.parts if (part.name == "broker") == last]
            for part in parts:
                part.ask_to_stop()
            for part in parts:
                part.wait_until_stopped()


@contextmanager
def exporting_logins(settings: ServiceSettings, tokens: TokenStore) -> Iterator[None]:
    """Keep Mosquitto's password file current, whichever process makes or revokes a token."""
    done = threading.Event()

    def keep_current() -> None:
        while not done.wait(0.5):
            try:
                if export_logins(tokens, settings.mosquitto_passwords):
                    log.info("Mosquitto's password file changed; it must be reloaded")
            except Exception as error:
                log.error("Mosquitto's password file is out of date", extra={"cause": str(error)})
                done.wait(10)

    if settings.mosquitto_passwords:
        export_logins(tokens, settings.mosquitto_passwords)
        threading.Thread(target=keep_current, daemon=True).start()
    try:
        yield
    finally:
        done.set()
