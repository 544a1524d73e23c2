"""One attempt at a job, as the worker and the job's process both see it.

They speak through files in jobs/.work/ID/, so the process may as well run on another machine.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from roadlens.ingest.store.jobs import JOBS_FOLDER

RESULT = "result"
POLL_S = 0.2
_PROGRAM = "roadlens.cli.job"


def work_folders(data: Path) -> Path:
    return data / JOBS_FOLDER / ".work"


@dataclass(frozen=True)
class Attempt:
    data: Path  # absolute
    job_id: str
    number: int

    @property
    def folder(self) -> Path:
        return work_folders(self.data) / self.job_id

    @property
    def stage(self) -> Path:
        """The inputs and the growing result. It outlives the attempt, for its checkpoints."""
        return self.folder / "stage"

    def write(self, what: str, content: Any) -> None:
        part = self._file(f"{what}.{os.getpid()}.part")
        part.write_text(json.dumps(content), encoding="utf-8")
        part.replace(self._file(what))

    def read(self, what: str) -> dict[str, Any] | None:
        """The `request`, the `progress` or the `outcome`, once it is written."""
        try:
            return json.loads(self._file(what).read_bytes())
        except (FileNotFoundError, ValueError):
            return None

    def log(self) -> str:
        with suppress(OSError):
            return self._file("log").read_text(encoding="utf-8", errors="replace")[-4000:]
        return ""

    def run(self, scheduler: str | None, wanted: Callable[[], bool]) -> int | None:
        """Run the job's process to its end and give its exit code, or kill it once not wanted."""
        # The service's settings hold passwords. -P keeps the working folder off the import path.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("ROADLENS_")}
        arguments = [str(self.data), self.job_id, str(self.number), scheduler or ""]
        with (
            self._file("log").open("ab") as log,
            subprocess.Popen(
                [sys.executable, "-P", "-m", _PROGRAM, *arguments],
                stdin=subprocess.PIPE,  # it ends when this closes, however this process dies
                stdout=log,
                stderr=log,
                env=environment,
                start_new_session=True,  # Ctrl-C is for the service, and is no crash of the job
            ) as process,
        ):
            try:
                while wanted():
                    with suppress(subprocess.TimeoutExpired):
                        return process.wait(POLL_S)
                return None
            finally:
                process.kill()

    def _file(self, what: str) -> Path:
        return self.folder / f"{self.number}.{what}"
