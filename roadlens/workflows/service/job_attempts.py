"""One attempt at a job, as the worker and the job's process both see it.

They speak through files in jobs/.work/ID/, so the process may as well run on another machine.
"""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from roadlens.ingest.store.jobs import JOBS_FOLDER

RESULT = "result"
POLL_S = 0.2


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

    @property
    def log_file(self) -> Path:
        return self._file("log")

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
            return self.log_file.read_text(encoding="utf-8", errors="replace")[-4000:]
        return ""

    def _file(self, what: str) -> Path:
        return self.folder / f"{self.number}.{what}"
