"""The program of a child process: `python -m roadlens.workflows.service.part NAME`.

Its orders are one line on standard input, where no other user can read the passwords. The
supervisor then keeps that pipe open for as long as it lives.
"""

import fcntl
import json
import logging
import os
import signal
import sys
import threading
from importlib import import_module

from roadlens.core.errors import InputError
from roadlens.workflows.service.logs import log_as_json

READY = "ready"


def main(name: str) -> int:
    orders = json.loads(sys.stdin.readline() or sys.exit(1))
    _die_with_supervisor()
    log_as_json(name, orders["settings"]["log_level"])
    stop = threading.Event()
    # Set in a thread, as the signal may come while this thread holds the event's lock.
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=stop.set).start())
    os.set_inheritable(orders["status_fd"], False)

    def report(status: str) -> None:
        os.write(orders["status_fd"], f"{json.dumps(status)}\n".encode())

    log = logging.getLogger("roadlens.workflows.service.part")
    try:
        from roadlens.workflows.service.settings import ServiceSettings

        run = getattr(import_module(f"roadlens.workflows.service.{name}"), f"run_{name}")
        run(ServiceSettings(**orders["settings"]), stop, lambda: report(READY), **orders["extra"])
    except InputError as error:
        report(str(error))
        return 2
    except Exception:
        log.exception("A part failed")
        return 1
    return 0


def _die_with_supervisor() -> None:
    """When the pipe closes, end this process and all that it started: its process group."""
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if hasattr(fcntl, "F_SETSIG"):
        # Linux does it itself, even while compiled code keeps the thread below from running.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        os.read(lifeline, 1)
        os.killpg(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
