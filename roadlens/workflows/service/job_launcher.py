"""Starting jobs' processes as copies of one that has loaded the libraries already.

Loading takes most of a short job's time, and a reviewer waits for such a job at each correction.
The launcher itself runs no job and reads no user's file, so nothing passes from job to job.
"""

import ctypes
import gc
import json
import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from roadlens.workflows.service.job_attempts import POLL_S, Attempt

NICENESS = 10
IDLE_S = 600.0
_PROGRAM = "roadlens.cli.job"
_PR_SET_PDEATHSIG = 1
# None of these may start a thread as it loads, unless it renews that after a fork.
_COMMON = (
    "roadlens.workflows.video_survey",
    "roadlens.workflows.video_pictures",
    "roadlens.workflows.study",
    "roadlens.workflows.compare",
    "roadlens.workflows.simulate",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_svg",
    "openpyxl",
)


class Launcher:
    """Runs one attempt at a time. It belongs to one thread, as its process ends with that."""

    def __init__(self, scheduler: str | None = None) -> None:
        self._scheduler = scheduler
        self._process: subprocess.Popen[bytes] | None = None
        self._used_s = time.monotonic()

    def run(
        self, attempt: Attempt, wanted: Callable[[], bool], *, preload: bool = False
    ) -> int | None:
        """Run the job's process to its end and give its exit code, or kill it once not wanted."""
        # On macOS, the system's libraries may not be used on both sides of a fork.
        preload &= sys.platform == "linux"
        if self._process is None or self._process.poll() is not None:
            self.close()
            self._process = _start(attempt.log_file)
        process, answer = self._process, None
        assert process.stdin and process.stdout
        order = [str(attempt.data), attempt.job_id, attempt.number, self._scheduler, preload]
        try:
            with suppress(BrokenPipeError):  # its end is noticed below
                process.stdin.write(f"{json.dumps(order)}\n".encode())
            waiting = select.poll()
            waiting.register(process.stdout, select.POLLIN)
            while answer is None and wanted():
                if waiting.poll(1000 * POLL_S):
                    answer = process.stdout.readline()
        finally:
            self._used_s = time.monotonic()
            if answer != b"0\n":  # and with the launcher, whatever the job had started
                self.close()
        return None if answer is None else int(answer or process.returncode)

    def close_if_idle(self) -> None:
        """Give its memory back."""
        if time.monotonic() - self._used_s > IDLE_S:
            self.close()

    def close(self) -> None:
        if process := self._process:
            self._process = None
            with process, suppress(ProcessLookupError, PermissionError):
                if process.returncode is None:  # once it is waited for, its id may be another's
                    os.killpg(process.pid, signal.SIGKILL)


def _start(log_file: Path) -> subprocess.Popen[bytes]:
    # The service's settings hold passwords. -P keeps the working folder off the import path.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("ROADLENS_")}
    with log_file.open("ab") as log:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", _PROGRAM],
            bufsize=0,
            stdin=subprocess.PIPE,  # it ends when this closes, however this process dies
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the service, and is no crash of the job
        )


def launched_attempt() -> tuple[Attempt, str | None]:
    """The launcher's own loop. It returns only in a job's process, with the job and scheduler."""
    os.nice(NICENESS)
    _die_with_parent()
    answers = os.dup(1)
    os.dup2(2, 1)  # whatever a library prints stays out of the answers
    for line in sys.stdin:
        data, job_id, number, scheduler, preload = json.loads(line)
        if preload:
            _load_libraries()
        if (child := os.fork()) == 0:
            os.close(answers)
            attempt = Attempt(Path(data), job_id, number)
            _become_job(attempt)
            return attempt, scheduler
        os.write(answers, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    sys.exit(0)


def _load_libraries() -> None:
    gc.disable()
    with suppress(Exception):  # a job that needs what failed will say so
        for name in _COMMON:
            import_module(name)
        # As numba does when it loads its first kernel.
        import_module("numba.core.registry").cpu_target.target_context.refresh()
    gc.freeze()  # or a job's collections would walk, and so copy, all of it
    gc.enable()


def _become_job(attempt: Attempt) -> None:
    def wait() -> None:
        os.read(0, 1)  # no order comes while a job runs, so this returns when the input closes
        os._exit(1)

    _die_with_parent()
    threading.Thread(target=wait, daemon=True).start()
    with attempt.log_file.open("ab") as log:
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)


def _die_with_parent() -> None:
    if sys.platform == "linux":  # at once, even inside a library that keeps the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
