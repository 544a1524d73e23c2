"""Receive an upload. It lies in uploads/ID/sent/, and a folder also in uploads/ID/unpacked/."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import sqlalchemy as sa

from roadlens.core.errors import InputError
from roadlens.ingest.archives import unpack_zip
from roadlens.ingest.store.folders import ASIDE, discard, locking, move_into_place, sync_tree
from roadlens.ingest.store.uploads import (
    UPLOADS_FOLDER,
    Record,
    add_upload,
    find_upload,
    new_upload_id,
    upload_folder,
)

SENT, UNPACKED = "sent", "unpacked"
# Marks a folder until its row is committed. The lack of a row is not enough to remove a folder:
# a service started with the wrong --database would then remove them all.
_PENDING = ".pending"


class Incoming:
    """An upload on its way to the disk."""

    def __init__(self, folder: Path, file: IO[bytes], name: str) -> None:
        self._folder, self._file, self._name = folder, file, name
        self._hash, self._size = hashlib.sha256(), 0

    def write(self, piece: bytes) -> None:
        self._file.write(piece)
        self._hash.update(piece)
        self._size += len(piece)

    def keep(
        self,
        engine: sa.Engine,
        *,
        kind: str,
        by: str,
        unpack_up_to: int | None = None,
        sha256: str | None = None,
    ) -> Record:
        self._file.close()
        if not self._size:
            raise InputError("the body is empty", remedy="send the file's bytes as the body")
        if sha256 and sha256.lower() != self._hash.hexdigest():
            raise InputError("the body does not have the given SHA-256", remedy="send it again")
        files = None
        if unpack_up_to is not None:
            inside = self._folder / UNPACKED / Path(self._name).stem
            files = unpack_zip(self._folder / SENT / self._name, inside, unpack_up_to)
        (self._folder / _PENDING).touch()
        sync_tree(self._folder)
        target = self._folder.with_name(self._folder.name.removeprefix(ASIDE))
        move_into_place(self._folder, target)
        try:
            record = add_upload(
                engine,
                id=target.name,
                name=self._name,
                kind=kind,
                size_bytes=self._size,
                sha256=self._hash.hexdigest(),
                unpacked_files=files,
                created_by=by,
            )
        except BaseException:
            discard(target)
            raise
        (target / _PENDING).unlink()
        return record


@contextmanager
def receiving(data: Path, name: str) -> Iterator[Incoming]:
    """Whatever is not kept by the end is removed."""
    folder = upload_folder(data, ASIDE + new_upload_id())
    (folder / SENT).mkdir(parents=True)
    try:
        with locking(folder), (folder / SENT / name).open("xb") as file:
            yield Incoming(folder, file, name)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def settle_uploads(engine: sa.Engine, data: Path) -> None:
    """Remove the uploads whose process was killed between their rename and their commit."""
    for mark in (data / UPLOADS_FOLDER).glob(f"up_*/{_PENDING}"):
        with suppress(FileNotFoundError), locking(mark.parent, wait=False) as free:
            if free and find_upload(engine, mark.parent.name):
                mark.unlink()
            elif free:
                discard(mark.parent)


def upload_content(data: Path, upload_id: str) -> Path | None:
    """The file or folder that a job is given for this id."""
    folder = upload_folder(data, upload_id)
    return next(iter([*folder.glob(f"{UNPACKED}/*"), *folder.glob(f"{SENT}/*")]), None)
