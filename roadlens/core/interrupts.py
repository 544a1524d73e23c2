"""Ctrl-C and SIGTERM: a command ends promptly, and leaves nothing half written."""

import atexit
import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NoReturn

UNFINISHED = ".unfinished-"
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_UNWINDING_S = 1.0
_SHOW_CURSOR = "\x1b[?25h"

_received: list[int] = []
_clean_ups: list[Callable[[], None]] = []
_whole_step = threading.RLock()


@contextmanager
def ending_on_signals() -> Iterator[None]:
    """Around a whole program. A signal unwinds it, and it exits with 128 plus the signal's number.

    Python handles signals only between its own instructions, so never in a kernel, a solver or the
    compiler. A thread therefore hears of them too, and ends a program that is slow to unwind.
    """
    handled = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    heard, told = socket.socketpair()
    told.setblocking(False)
    threading.Thread(target=_watch, args=(heard,), daemon=True).start()
    try:
        signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)
        for number in handled:
            signal.signal(number, _unwind)
        yield
    finally:
        # Whatever is being raised: libraries turn an interrupt into errors of their own.
        try:
            for number in handled:
                signal.signal(number, signal.SIG_IGN if _received else signal.SIG_DFL)
        finally:
            if _received:
                atexit._run_exitfuncs()  # libraries remove their temporary files there
                _end(_received[0])
        signal.set_wakeup_fd(-1)
        told.close()


def unwind_without_haste() -> None:
    """For a service: both signals raise `KeyboardInterrupt`, and it takes its time to stop."""
    signal.set_wakeup_fd(-1)
    for number in _SIGNALS:
        signal.signal(number, signal.default_int_handler)


def raise_if_interrupted() -> None:
    """An interrupt in a library's callback may be swallowed, or pass for a damaged file."""
    if _received:
        raise KeyboardInterrupt


@contextmanager
def uninterrupted() -> Iterator[None]:
    """For a short step that must happen whole or not at all. Signals wait until it is done."""
    waiting: list[int] = []
    try:
        with _whole_step, ExitStack() as handlers:
            if threading.current_thread() is threading.main_thread():
                for number in _SIGNALS:
                    if (handler := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                        handlers.callback(signal.signal, number, handler)
                        signal.signal(number, lambda number, _: waiting.append(number))
            raise_if_interrupted()
            yield
    finally:
        if waiting:
            signal.raise_signal(waiting[0])


@contextmanager
def cleaning_up(clean_up: Callable[[], None]) -> Iterator[None]:
    """Call `clean_up` afterwards, even if the program is ended without unwinding. Maybe twice."""
    _clean_ups.append(clean_up)
    try:
        yield
    finally:
        clean_up()
        _clean_ups.remove(clean_up)


@contextmanager
def folder_aside(parent: Path, prefix: str = UNFINISHED) -> Iterator[Path]:
    """A hidden folder to write in. It goes afterwards, as do parents made for it and left empty."""
    made = [folder for folder in (parent, *parent.parents) if not folder.exists()]
    aside: list[Path] = []

    def remove() -> None:
        for folder in aside:
            shutil.rmtree(folder, ignore_errors=True)
        for folder in made:
            with suppress(OSError):
                folder.rmdir()

    with cleaning_up(remove):
        with uninterrupted():
            parent.mkdir(parents=True, exist_ok=True)
            aside.append(Path(tempfile.mkdtemp(prefix=prefix, dir=parent)))
        yield aside[0]


def move_files(aside: Path, folder: Path) -> None:
    """Move all the files from one folder to another, over any of the same names."""
    with uninterrupted():
        folder.mkdir(exist_ok=True)
        for file in list(aside.iterdir()):
            file.replace(folder / file.name)


def _unwind(number: int, _: object) -> None:
    if not _received:  # a second signal would only break off the cleaning up
        _received.append(number)
        sys.unraisablehook = lambda _: None
        threading.excepthook = lambda _: None
        sys.excepthook = lambda *_: None
        raise KeyboardInterrupt


def _watch(heard: socket.socket) -> None:
    with heard:
        while number := heard.recv(1):
            if number[0] in _SIGNALS:
                time.sleep(_UNWINDING_S)
                _end(number[0])


def _end(number: int) -> NoReturn:
    with _whole_step:
        try:
            _received.append(number)
            for clean_up in reversed(_clean_ups.copy()):
                clean_up()
            # Not by way of sys.stderr, which a progress bar may hold.
            os.write(2, f"{_SHOW_CURSOR}\n".encode() * os.isatty(2) + b"Interrupted.\n")
            sys.stdout.flush()
        finally:
            os._exit(128 + number)  # without waiting for threads that are still in a kernel
