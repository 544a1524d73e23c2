"""Backups: a folder with the database as an SQLite file, the data folder's files, and a list."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import sqlalchemy as sa

from roadlens import __version__
from roadlens.core.errors import InputError
from roadlens.core.interrupts import folder_aside, uninterrupted
from roadlens.ingest.store.copying import copy_rows, row_counts, snapshot
from roadlens.ingest.store.database import DATABASE_FILE, open_database, writing
from roadlens.ingest.store.fleet import archives
from roadlens.ingest.store.jobs import jobs
from roadlens.ingest.store.uploads import uploads
from roadlens.workflows.tokens import require_store

_MANIFEST, _FILES, _FORMAT = "backup.json", "files", 1
_ASIDE = ".roadlens-backup-"


class Contents(NamedTuple):
    rows: int
    files: int
    missing: list[str]  # named in the database, but not in the data folder


def back_up(data: Path, database: str | None, out: Path) -> Contents:
    require_store(data, database)
    if not data.is_dir():
        raise InputError("this is no folder", file=data, remedy="check --data")
    if out.resolve().is_relative_to(data.resolve()):
        raise InputError(
            "a backup cannot lie in the data folder", file=out, remedy="choose another --out"
        )
    _require_empty(out, "give a new folder with --out")
    with (
        open_database(data, database) as engine,
        folder_aside(out.parent, _ASIDE) as aside,
        folder_aside(data, _ASIDE) as pins,
        _refusals("the backup was not made"),
    ):
        # A file is written before its row and deleted after it. So what the snapshot names was
        # there just before it or just after, and a hard link keeps it from going while we copy.
        before = _pin(data, Path(pins, "before"))
        with snapshot(engine) as source:
            files = _pin(data, Path(pins, "after"))
            named = _named_paths(source)
            files = {n: p for n, p in before.items() if named & _with_parents(n)} | files
            with open_database(aside) as copy, writing(copy) as target:
                copy_rows(source, target)
                rows = sum(row_counts(target).values())
        hashes = {DATABASE_FILE: _sha256(Path(aside, DATABASE_FILE))}
        for name, pinned in sorted(files.items()):
            hashes[f"{_FILES}/{name}"] = _copy(pinned, Path(aside, _FILES, name))
        made = {"roadlens": __version__, "made_at": datetime.now(UTC).isoformat()}
        manifest = json.dumps({"format": _FORMAT, **made, "sha256": hashes}, indent=1)
        Path(aside, _MANIFEST).write_text(manifest, encoding="utf-8")
        os.sync()
        aside.replace(out)
    present = {path for name in files for path in _with_parents(name)}
    missing = sorted(name for name in named - present if not name.startswith("jobs/"))
    return Contents(rows, len(files), missing)


def restore(backup: Path, data: Path, database: str | None) -> Contents:
    """Either everything is restored, or the folder and the database are left empty."""
    hashes = _read_manifest(backup)
    _require_empty(data, "restore into a new folder, so that nothing is overwritten")
    data.mkdir(parents=True, exist_ok=True)
    with (
        folder_aside(data, _ASIDE) as staged,
        _refusals("nothing was restored"),
        ExitStack() as last_steps,
    ):
        with open_database(staged / "new") as new, new.connect() as connection:
            empty = row_counts(connection)
        with open_database(staged / "new", database) as engine, writing(engine) as target:
            if row_counts(target) != empty:
                raise InputError(
                    "this database already holds data",
                    place="--database",
                    remedy="restore into an empty one, so that nothing is overwritten",
                )
            for name, sha256 in hashes.items():
                if not (backup / name).is_file() or _copy(backup / name, staged / name) != sha256:
                    raise InputError(
                        "this file is missing or has changed since the backup",
                        file=backup / name,
                        remedy="copy the backup again, or use another",
                    )
            # Opening the copy migrates it.
            with open_database(staged) as old, snapshot(old) as source:
                copy_rows(source, target)
            rows = sum(row_counts(target).values())
            os.sync()
            last_steps.enter_context(uninterrupted())  # the commit, and moving the files
        # The database comes last: with it, the folder looks complete.
        for path in (*staged.glob(f"{_FILES}/*"), *(() if database else staged.glob("new/*"))):
            path.rename(data / path.name)
    os.sync()
    return Contents(rows, len(hashes) - 1, [])


def _pin(data: Path, pins: Path) -> dict[str, Path]:
    pins.mkdir()
    pinned: dict[str, Path] = {}
    for name in _file_names(data):
        link = pins / str(len(pinned))
        try:
            os.link((data / name).resolve(), link)
        except FileNotFoundError:
            continue
        except OSError:  # another file system, or one without links
            link = data / name
        pinned[name] = link
    return pinned


def _file_names(data: Path) -> Iterator[str]:
    """Names that begin with a dot are of files still being written."""

    def unless_gone(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    for folder, folders, files in os.walk(data, onerror=unless_gone, followlinks=True):
        here = Path(folder)
        folders[:] = [
            name
            for name in folders
            if name[0] != "." and not here.resolve().is_relative_to((here / name).resolve())
        ]
        for name in files:
            is_database = here == data and name.startswith(DATABASE_FILE)
            if name[0] != "." and not is_database and (here / name).is_file():
                yield (here / name).relative_to(data).as_posix()


def _named_paths(connection: sa.Connection) -> set[str]:
    return {
        *connection.scalars(sa.select(archives.c.path)),
        *(f"uploads/{key}" for key in connection.scalars(sa.select(uploads.c.id))),
        *(f"jobs/{key}" for key in connection.scalars(sa.select(jobs.c.id))),
    }


def _with_parents(name: str) -> set[str]:
    return {name, *map(str, PurePosixPath(name).parents)}


def _copy(source: Path, target: Path) -> str:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy2(source, target)
    return _sha256(target)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _require_empty(folder: Path, remedy: str) -> None:
    # The root of a new volume holds lost+found.
    if folder.is_file() or any(path.name != "lost+found" for path in folder.glob("*")):
        raise InputError("there is already something here", file=folder, remedy=remedy)


def _read_manifest(backup: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads((backup / _MANIFEST).read_bytes())
        is_newer, hashes = manifest["format"] > _FORMAT, dict(manifest["sha256"])
        names = [PurePosixPath(name).parts for name in hashes if name != DATABASE_FILE]
        is_inside = all(parts[:1] == (_FILES,) and ".." not in parts for parts in names)
        if not is_newer and is_inside and DATABASE_FILE in hashes:
            return hashes
    raise InputError(
        "this is not a backup, or a newer Roadlens made it",
        file=backup,
        remedy=f"give the folder that roadlens backup made, which holds {_MANIFEST}",
    )


@contextmanager
def _refusals(outcome: str) -> Iterator[None]:
    try:
        yield
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).partition("\n")[0]
        raise OSError(f"the database refused ({cause}), so {outcome}") from None
