"""A process of its own that analyses trips, so that one which crashes it harms no other."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.store.fleet_archive import read_archive
from roadlens.ingest.store.fleet_findings import Findings
from roadlens.workflows.service.settings import Stop

if TYPE_CHECKING:
    from roadlens.mobile_sensors.matching import Matcher

LONGEST_S = 1800.0
_ENDED = object()


class CrashError(Exception):
    """The analysis of this trip ended its process, or never ended."""


class UnavailableError(Exception):
    """No trip can be analysed now, through no fault of its own."""


class Analyser:
    """The process starts with the first trip, and is kept for the next."""

    def __init__(self, network: Path | None, stop: Stop) -> None:
        self._network, self._stop = network, stop
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def analyse(self, name: str, archives: Sequence[Path]) -> Findings | str:
        """The findings, or why there are none."""
        if self._process is None or self._process.poll() is not None:
            self._start()
        return self._ask((name, archives))

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin.close()  # type: ignore[union-attr]

    def _start(self) -> None:
        self.close()
        pipe, self._answers = subprocess.PIPE, queue.SimpleQueue()
        self._process = subprocess.Popen(_command(), stdin=pipe, stdout=pipe)
        _listen(self._process.stdout, self._answers)
        try:
            fault = self._ask(self._network)
        except CrashError as error:
            fault = str(error)
        if fault:
            self.close()
            raise UnavailableError(fault)

    def _ask(self, question: object) -> Any:
        process, deadline = self._process, time.monotonic() + LONGEST_S
        assert process is not None and process.stdin is not None
        with suppress(OSError):  # its end is noticed below
            _send(process.stdin, question)
        while not self._stop.is_set() and time.monotonic() < deadline:
            with suppress(queue.Empty):
                if (answer := self._answers.get(timeout=0.1)) is not _ENDED:
                    return answer
                break
        self.close()
        if self._stop.is_set():
            raise UnavailableError("The service is stopping.")
        if time.monotonic() >= deadline:
            raise CrashError(f"The analysis took more than {LONGEST_S:.0f} s.")
        raise CrashError(
            f"The analysis ended its process (exit code {process.returncode}), "
            "perhaps for lack of memory."
        )


def analyse_archives(name: str, archives: Sequence[Path], matcher: "Matcher | None") -> Findings:
    """With the reader and the survey of `roadlens phone`."""
    import orjson

    from roadlens.ingest.phone import recording_from_messages
    from roadlens.mobile_sensors.survey import survey_recording
    from roadlens.workflows.service.fleet_rows import findings_of

    messages = (orjson.loads(body) for path in archives for body in read_archive(path))
    survey = survey_recording(recording_from_messages(messages, name), matcher=matcher)
    return findings_of(survey)


def _command() -> list[str]:
    return [sys.executable, "-c", f"from {__name__} import answer_questions as a; a()"]


def _send(stream: IO[bytes], value: object) -> None:
    stream.write(pickle.dumps(value))
    stream.flush()


def _listen(stream: Any, heard: queue.SimpleQueue[Any], *, exit_at_end: bool = False) -> None:
    def listen() -> None:
        with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                heard.put(pickle.load(stream))
        if exit_at_end:
            os._exit(0)
        heard.put(_ENDED)

    threading.Thread(target=listen, daemon=True).start()


def _matcher(network: Path | None) -> "Matcher | None":
    from roadlens.mobile_sensors.matching import Matcher

    if network is None:
        return None
    from roadlens.ingest.networks import read_network

    with naming_file(network):
        return Matcher(read_network(network))


def answer_questions() -> None:
    """The process itself. It ends with its input, so it does not outlive a killed service."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the answers
    questions: queue.SimpleQueue[Any] = queue.SimpleQueue()
    _listen(os.fdopen(os.dup(0), "rb"), questions, exit_at_end=True)
    try:
        matcher = _matcher(questions.get())
    except InputError as error:
        _send(answers, str(error))
        return
    _send(answers, None)
    while True:
        name, archives = questions.get()
        answer: Findings | str
        try:
            answer = analyse_archives(name, archives, matcher)
        except InputError as error:
            answer = str(error)
        except (MemoryError, OSError):
            raise  # these may pass, and a crash is tried again
        except Exception as error:
            answer = f"The analysis failed ({type(error).__name__}: {error})."
        _send(answers, answer)
