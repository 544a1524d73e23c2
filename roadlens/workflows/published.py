"""Finished studies, read back from their result folders."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from roadlens.core.errors import InputError
from roadlens.workflows.published_rows import (
    Anomaly,
    Conflict,
    SiteIndicators,
    SiteRank,
    SiteRow,
    Summary,
)

Row = TypeVar("Row", bound=SiteRow)

_FILES = {
    SiteRank: "ranking.csv",
    SiteIndicators: "indicators.csv",
    Conflict: "conflicts.csv",
    Anomaly: "anomalies.csv",
}
_RUN_AGAIN = "run the study again"
# The apostrophe with which `write_csv` keeps a spreadsheet from running text as a formula.
_FORMULA_GUARD = re.compile(r"^'(?=[\t\r]|\s*[=+\-@])")


class NotFoundError(LookupError):
    """There is nothing of that name."""


class UnreadableResultError(InputError):
    """A result's files are at fault, not the request for them."""


@dataclass(frozen=True)
class PublishedStudy:
    folder: Path

    def summary(self) -> Summary:
        with self._reading("summary.json") as path:
            summary = json.loads(path.read_bytes())
            if summary["command"] != "study":
                raise InputError("another command has overwritten it", remedy=_RUN_AGAIN)
            if summary["format_version"] > FORMAT_VERSION:
                raise InputError("a newer Roadlens wrote it", remedy="upgrade Roadlens")
            return Summary.model_validate(summary)

    def rows(self, kind: type[Row], sites: Sequence[str] = ()) -> list[Row]:
        """A table's rows in the file's order: those of the given sites, or all."""
        self.summary()  # Tables of another command or format must not pass for a study's.
        with self._reading(_FILES[kind]) as path:
            status = path.stat()
            rows = _read_rows(path, kind, (status.st_ino, status.st_mtime_ns, status.st_size))
        if not sites:
            return list(rows)
        known = {row.site for row in self.rows(SiteRank)}
        for site in sites:
            if site not in known:
                raise NotFoundError(f"The study has no site {site!r}. Its ranking lists them all.")
        return [row for row in rows if row.site in sites]

    def outlines(self) -> dict[str, dict[str, Any]]:
        """The GeoJSON geometry of each georeferenced site."""
        with self._reading("sites.geojson") as path:
            features = json.loads(path.read_bytes())["features"] if path.exists() else []
            return {feature["properties"]["site"]: feature["geometry"] for feature in features}

    @contextmanager
    def _reading(self, name: str) -> Iterator[Path]:
        """Errors name the file within the study, not by its path on the server."""
        file = f"{self.folder.name}/{name}"
        try:
            yield self.folder / name
        except InputError as error:
            error.file = file
            raise
        except OSError as error:
            cause = f"it cannot be read ({error.strerror})"
            raise InputError(cause, file=file, remedy=_RUN_AGAIN) from None
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"]))
            raise InputError(fault["msg"], file=file, place=place, remedy=_RUN_AGAIN) from None
        except (ValueError, KeyError, TypeError):
            raise InputError("it is damaged", file=file, remedy=_RUN_AGAIN) from None


class StudyShelf:
    """The studies in a data folder: the folder itself and those directly in it.

    It is looked at anew for each call, so a study that is added or run again needs no restart.
    """

    def __init__(self, data: Path) -> None:
        if not data.is_dir():
            raise InputError(
                "this is a file, not a folder" if data.exists() else "there is no such folder",
                file=data,
                remedy="give --data a study's result folder, or a folder that holds several; "
                "'roadlens demo' makes one",
            )
        self._data = data.resolve()

    def names(self) -> list[str]:
        return sorted(self._folders())

    def study(self, name: str) -> PublishedStudy:
        # The name is only ever a key into the listing, never part of a path.
        folder = self._folders().get(name)
        if folder is None:
            raise NotFoundError(f"There is no study {name!r}.")
        return PublishedStudy(folder)

    def _folders(self) -> dict[str, Path]:
        inside = [path for path in self._data.iterdir() if not path.name.startswith(".")]
        return {folder.name: folder for folder in (*inside, self._data) if _is_study(folder)}


def _is_study(folder: Path) -> bool:
    try:
        return all((folder / name).is_file() for name in ("summary.json", "indicators.csv"))
    except OSError:  # Such as lost+found on a volume of its own.
        return False


@lru_cache(maxsize=32)
def _read_rows(path: Path, kind: type[SiteRow], stamp: tuple[int, ...]) -> tuple[Any, ...]:
    """`stamp` changes with the file, and so ends the cached rows' use."""
    numbers = (int, float, int | None, float | None)
    columns = [
        # Fields with a default are those that older studies lack.
        Column(
            name,
            "number" if field.annotation in numbers else "text",
            required=field.is_required(),
            blanks=True,
        )
        for name, field in kind.model_fields.items()
    ]
    frame = read_table(path, columns, allow_empty=True).frame
    return tuple(
        kind.model_validate({name: _cell(value) for name, value in row.items()})
        for row in frame.astype(object).where(frame.notna(), None).to_dict("records")
    )


def _cell(value: Any) -> Any:
    return _FORMULA_GUARD.sub("", value) if isinstance(value, str) else value
