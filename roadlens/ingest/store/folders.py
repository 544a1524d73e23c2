"""Folders of uploads and results: locked while written, synced, and moved into place whole."""

import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

ASIDE = ".aside-"
_YOUNG_S = 2.0  # a folder is made a moment before it is locked


@contextmanager
def locking(folder: Path, *, wait: bool = True) -> Iterator[bool]:
    """Whether the lock was got. It ends with its process, however that ends."""
    if sys.platform == "win32":
        yield wait
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            got = True
        except BlockingIOError:
            got = False
        yield got
    finally:
        os.close(descriptor)


def files_below(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def sync_tree(folder: Path) -> None:
    for path in (*folder.rglob("*"), folder):
        _sync(path)


def move_into_place(folder: Path, target: Path) -> None:
    discard(target)
    folder.rename(target)
    _sync(target.parent)


def discard(folder: Path) -> None:
    """Renamed first, so that a kill leaves nothing that could pass for the whole."""
    with suppress(FileNotFoundError):
        shutil.rmtree(
            folder.rename(folder.with_name(ASIDE + secrets.token_hex(8))), ignore_errors=True
        )


def remove_abandoned(folder: Path) -> None:
    """Remove the folder, unless a live process is writing in it."""
    with suppress(FileNotFoundError):
        if time.time() - folder.stat().st_mtime > _YOUNG_S:
            with locking(folder, wait=False) as free:
                if free:
                    shutil.rmtree(folder, ignore_errors=True)


def _sync(path: Path) -> None:
    if sys.platform != "win32":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
