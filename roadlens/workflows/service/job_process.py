"""What a job's own process does: stage the inputs, confine itself, and run one command."""

import os
import re
import shutil
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from roadlens.core.confinement import confine_to
from roadlens.core.errors import InputError
from roadlens.core.progress import Advance, Display, progress, showing_progress
from roadlens.core.spreading import spread, spreading_over
from roadlens.ingest.store.folders import locking, sync_tree
from roadlens.workflows.published import STUDY_JOBS, PublishedResult
from roadlens.workflows.service.job_attempts import POLL_S, RESULT, Attempt
from roadlens.workflows.service.job_inputs import lend_raw_tracks, stage_inputs
from roadlens.workflows.service.job_kinds import JobRequest
from roadlens.workflows.service.job_kinds.fields import JobKind
from roadlens.workflows.service.job_launcher import Launcher

Command = Callable[[str, dict[str, Any], str | None], None]  # kind, arguments, scheduler
_WHOLE_ON_A_WORKER = ("video",)


def run_attempt(attempt: Attempt, scheduler: str | None, command: Command) -> None:
    """Write the outcome: an `error`, or None if the result is whole and on disk."""
    try:
        job: JobKind = TypeAdapter(JobRequest).validate_python(attempt.read("request"))
        if scheduler and job.kind in _WHOLE_ON_A_WORKER:
            with spreading_over(scheduler), spread(_on_worker, [attempt]) as codes:
                sys.exit(next(codes))
        # An earlier attempt may still be dying, or belong to a service that is only paused.
        with locking(attempt.folder), showing_progress(_reporting(attempt)):
            _run(attempt, job, scheduler, command)
        error = None
    except InputError as fault:
        error = _message(fault, attempt)
    except MemoryError:
        error = "The job ran out of memory. Try a smaller input, or a machine with more memory."
    except Exception as fault:
        traceback.print_exc()
        cause = getattr(fault, "strerror", None) or type(fault).__name__
        error = f"The job failed ({cause}). The service's log says more."
    attempt.write("outcome", {"error": error})


def _run(attempt: Attempt, job: JobKind, scheduler: str | None, command: Command) -> None:
    scratch = attempt.stage / "scratch"
    scratch.mkdir(parents=True, exist_ok=True)
    tempfile.tempdir = str(scratch)  # so that a kill leaves nothing elsewhere
    arguments = stage_inputs(attempt.data, job, attempt.stage)
    lent = lend_raw_tracks(attempt.data, job, attempt.stage / RESULT)
    confine_to(attempt.stage)
    command(job.kind, arguments | {"out": Path(RESULT, job.out)}, scheduler)
    if lent:
        own = PublishedResult(Path(RESULT), None).written_summary()["files"]
        for file in lent:
            if f"raw_tracks/{file.name}" not in own:
                file.unlink(missing_ok=True)
    if job.kind in STUDY_JOBS:
        from roadlens.workflows.published_recordings import keep_study_traffic

        with progress("Measuring traffic"):
            keep_study_traffic(Path(RESULT))
    elif job.kind in ("conflicts", "traffic"):
        from roadlens.workflows.published_recordings import keep_input_clocks

        keep_input_clocks(Path(RESULT))
    for left in Path(RESULT).glob(".*"):  # by attempts that were killed
        shutil.rmtree(left, ignore_errors=True)
    sync_tree(Path(RESULT))


def _on_worker(attempt: Attempt) -> int | None:
    if attempt.read("request") is None:
        raise InputError(
            "a Dask worker cannot see the service's data folder",
            remedy="mount it on every worker, at the same path as on the service",
        )
    with progress("Running") as advance:

        def wanted() -> bool:
            advance(0)  # raises once the job is cancelled
            return True

        with closing(Launcher()) as launcher:
            return launcher.run(attempt, wanted)


def _reporting(attempt: Attempt) -> Display:
    due = 0.0

    @contextmanager
    def display(label: str, total: float | None) -> Iterator[Advance]:
        done = 0.0

        def advance(amount: float) -> None:
            nonlocal done, due
            done += amount
            if time.monotonic() >= due:
                due = time.monotonic() + POLL_S
                share = min(float(done / total), 1.0) if total else None
                with suppress(OSError):
                    attempt.write("progress", {"stage": label, "progress": share})

        nonlocal due
        due = 0.0
        advance(0)
        yield advance

    return display


def _message(error: InputError, attempt: Attempt) -> str:
    if re.fullmatch(r"\w+\.yaml", str(error.file)):  # its lines mean nothing to who sent JSON
        error.file = Path(str(error.file)).stem
        error.place = None if str(error.place).startswith("line ") else error.place
    text = str(error)
    for folder in (attempt.stage, attempt.data):
        text = text.replace(f"{folder}{os.sep}", "").replace(str(folder), ".")
    return text[:2000].replace("\0", "").encode(errors="replace").decode()
