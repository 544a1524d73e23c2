"""Unpack a stranger's zip: plain files only, all inside one folder, and not without end."""

import errno
import re
import shutil
import stat
import zipfile
import zlib
from pathlib import Path

from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.sources import zip_index

MAX_FILES = 200_000  # over an hour of frames
MAX_DEPTH = 16
MAX_EXPANSION = 300  # as for any compressed input
ALWAYS_ALLOWED_BYTES = 256 * 2**20
MAX_INDEX_BYTES = 64 * 2**20
_LONGEST_NAME_BYTES = 200
_LONGEST_PATH_BYTES = 1000


class TooLargeError(InputError):
    """Over a limit on size or count."""


def is_plain_name(name: str) -> bool:
    """Whether it names one file, and no place."""
    return (
        name not in ("", ".", "..")
        and not re.search(r"[\x00-\x1f\x7f/\\\ud800-\udfff]|^[A-Za-z]:", name)
        and len(name.encode()) <= _LONGEST_NAME_BYTES
    )


def unpack_zip(path: Path, folder: Path, max_bytes: int) -> int:
    """The number of files. Every entry is checked before the first is written."""
    limit = min(max_bytes, max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * path.stat().st_size))
    with naming_file(path.name):
        try:
            _check_index(path)
            with zipfile.ZipFile(path) as archive:
                entries = _checked_entries(archive, limit)
                for name, entry in entries:
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    # zipfile gives no more than the size that the entry declares.
                    with archive.open(entry) as packed, (folder / name).open("xb") as file:
                        shutil.copyfileobj(packed, file, 2**20)
            return len(entries)
        except InputError:
            raise
        except (FileExistsError, NotADirectoryError):
            raise InputError("two entries have the same name", remedy="rename one") from None
        except RuntimeError:
            raise _unusual() from None
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
            raise _damaged() from error
        except OSError as error:
            if error.errno in (None, errno.EINVAL):  # a seek to where a damaged index points
                raise _damaged() from error
            raise


def _check_index(path: Path) -> None:
    """zipfile holds the whole index in memory, so its size is looked at first."""
    with path.open("rb") as file:
        if zip_index(file)[1] > MAX_INDEX_BYTES:
            raise _too_many()


def _checked_entries(archive: zipfile.ZipFile, limit: int) -> list[tuple[Path, zipfile.ZipInfo]]:
    if len(archive.infolist()) > MAX_FILES:
        raise _too_many()
    entries = []
    for entry in archive.infolist():
        name = entry.filename.replace("\\", "/")  # as older Windows programs write it
        parts = [part for part in name.removesuffix("/").split("/") if part != "."]
        shown = repr(name[:80])
        if not all(map(is_plain_name, parts)):
            cause = f"the entry {shown} leads out of the folder, or is no file name"
            raise InputError(cause, remedy="zip the folder from inside, with short plain names")
        if len(parts) > MAX_DEPTH or len(name.encode()) > _LONGEST_PATH_BYTES:
            raise InputError(f"the entry {shown} lies too deep", remedy="use fewer folders")
        if stat.S_IFMT(entry.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
            raise InputError(f"the entry {shown} is a link", remedy="zip the file itself")
        # The other methods unpack a whole block at once, however large it turns out.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise _unusual()
        hidden = any(part.startswith(".") or part == "__MACOSX" for part in parts)
        if parts and not name.endswith("/") and not hidden:
            entries.append((Path(*parts), entry))
    if not entries:
        raise InputError("the zip holds no files", remedy="zip the folder again")
    if sum(entry.file_size for _, entry in entries) > limit:
        cause = f"the zip unpacks to more than the limit of {limit:,} bytes"
        raise TooLargeError(cause, remedy="upload it in parts")
    return entries


def _too_many() -> InputError:
    return TooLargeError(f"the zip has more than {MAX_FILES:,} entries", remedy="split it")


def _unusual() -> InputError:
    return InputError("the zip has a password or an unusual compression", remedy="zip it plainly")


def _damaged() -> InputError:
    return InputError("this is not a zip, or it is damaged", remedy="zip the folder again")
