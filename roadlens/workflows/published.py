"""Finished studies and jobs, read back from their result folders."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa
from pydantic import BaseModel, ValidationError

from roadlens.core.errors import InputError
from roadlens.ingest.store.jobs import finished_job, finished_jobs, jobs
from roadlens.workflows.published_rows import Summary

if TYPE_CHECKING:
    import pandas as pd

_RUN_AGAIN = "run it again"
STUDY_JOBS = ("study", "demo")


class NotFoundError(LookupError):
    """There is nothing of that name."""


class UnreadableResultError(InputError):
    """A result's files are at fault, not the request for them."""


@dataclass(frozen=True)
class PublishedResult:
    folder: Path
    command: str | None = "study"  # that must have written it; None for any

    def written_summary(self) -> dict[str, Any]:
        from roadlens.workflows.results import FORMAT_VERSION

        with self.reading("summary.json") as path:
            summary = json.loads(path.read_bytes())
            if self.command not in (None, summary["command"]):
                raise InputError("another command has overwritten it", remedy=_RUN_AGAIN)
            if summary["format_version"] > FORMAT_VERSION:
                raise InputError("a newer Roadlens wrote it", remedy="upgrade Roadlens")
            return summary

    def summary(self) -> Summary:
        written = self.written_summary()
        with self.reading("summary.json"):
            return Summary.model_validate(written)

    def table(self, row: type[BaseModel]) -> "pd.DataFrame":
        """The rows in their file's order. The table is shared, so it must not be changed."""
        from roadlens.workflows.published_tables import result_table

        return result_table(self, row)

    @contextmanager
    def reading(self, name: str) -> Iterator[Path]:
        """Errors name the file within the result, not by its path on the server."""
        place, remedy = None, _RUN_AGAIN
        try:
            yield self.folder / name
            return
        except UnreadableResultError:
            raise
        except InputError as error:
            cause, place, remedy = error.cause, error.place, error.remedy or remedy
        except OSError as error:
            cause = f"it cannot be read ({error.strerror})"
        except ValidationError as error:
            fault = error.errors()[0]
            cause, place = fault["msg"], ".".join(map(str, fault["loc"]))
        except (ValueError, KeyError, TypeError):
            cause = "it is damaged"
        file = f"{self.folder.name}/{name}"
        raise UnreadableResultError(cause, file=file, place=place, remedy=remedy)


class StudyShelf:
    """The studies of a data folder: the folder itself, those directly in it, and study jobs.

    It is looked at anew for each call, so a study that is added or run again needs no restart.
    """

    def __init__(self, data: Path, engine: sa.Engine | None = None) -> None:
        if not data.is_dir():
            raise InputError(
                "this is a file, not a folder" if data.exists() else "there is no such folder",
                file=data,
                remedy="give --data a study's result folder, or a folder that holds several; "
                "'roadlens demo' makes one",
            )
        self._data, self._engine = data.resolve(), engine

    def names(self) -> list[str]:
        return list(self.studies())

    def studies(self) -> dict[str, PublishedResult]:
        folders = dict(sorted(self._folders().items()))
        if self._engine:
            ran = finished_jobs(self._engine, self._data, jobs.c.kind.in_(STUDY_JOBS))
            folders |= {job.id: job.folder for job in ran}
        return {name: PublishedResult(folder) for name, folder in folders.items()}

    def study(self, name: str) -> PublishedResult:
        job = finished_job(self._engine, self._data, name) if self._engine else None
        # The name is only ever a key into the listing, never part of a path.
        folder = job.folder if job and job.kind in STUDY_JOBS else self._folders().get(name)
        if folder is None:
            raise NotFoundError(f"There is no study {name!r}.")
        return PublishedResult(folder)

    def _folders(self) -> dict[str, Path]:
        inside = [path for path in self._data.iterdir() if not path.name.startswith(".")]
        return {folder.name: folder for folder in (*inside, self._data) if _is_study(folder)}


def _is_study(folder: Path) -> bool:
    try:
        return all((folder / name).is_file() for name in ("summary.json", "indicators.csv"))
    except OSError:  # Such as lost+found on a volume of its own.
        return False
