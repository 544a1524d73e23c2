"""Keeps a job's process to the files that were staged for it. Elsewhere it changes nothing."""

import os
import re
import unicodedata
from pathlib import Path

from roadlens.core.errors import InputError

_LONGEST_NAME = 255
_CRS_CODE = re.compile(r"\s*(\d+|[A-Za-z]\w*(:[\w.]*)+|WGS ?84)\s*", re.ASCII | re.IGNORECASE)
# The parameters of a projection that cannot name a file, as grids and init files do.
_PROJ_PARAMETER = re.compile(
    r"\+(init=epsg:\d+|nadgrids=@null|no_defs|south|wktext|no_uoff|type=crs"
    r"|(proj|zone|ellps|datum|units|vunits|axis|pm|to_meter|towgs84|alpha|gamma|lonc|a|b|f|rf|R|k"
    r"|(lat|lon|x|y|k)_(0|1|2|ts))=[\w.,+-]+)",
    re.ASCII | re.IGNORECASE,
)

_root: Path | None = None


def confine_to(folder: Path) -> None:
    """From now on this process works in `folder`, and its readers open nothing outside it."""
    global _root
    os.chdir(folder)
    _root = Path.cwd()


def is_confined() -> bool:
    return _root is not None


def named_path(folder: Path, name: str | Path) -> Path:
    """The file that a user's text names, from `folder`. Nothing is looked at before the check."""
    if "\0" in str(name) or any(len(part) > _LONGEST_NAME for part in Path(name).parts):
        raise InputError(f"{str(name)[:40]!r} cannot be the name of a file", remedy="correct it")
    path = folder / name
    if _root is not None:
        path = Path(os.path.normpath(path))
        if path.is_absolute() or path.parts[:1] == ("..",) or str(name).startswith("~"):
            raise _outside(f"'{name}'")
        check_readable(path)
    # Files that come from macOS have their accents as separate characters.
    apart = unicodedata.normalize("NFD", str(name))
    if apart != str(name) and not path.exists():
        other = named_path(folder, apart)
        return other if other.exists() else path
    return path


def check_readable(path: Path) -> None:
    if _root and ("\0" in str(path) or not path.resolve().is_relative_to(_root)):
        raise _outside("a file that it names")


def check_crs_text(crs: str) -> None:
    """PROJ opens the files that a definition names, so a job may use only what can name none."""
    if _root is None or _CRS_CODE.fullmatch(text := str(crs)):
        return
    if not all(map(_PROJ_PARAMETER.fullmatch, text.split())):
        raise InputError(
            f"a job cannot use the coordinate system {text[:80]!r}",
            remedy="give a code such as EPSG:32632, or a PROJ string that names no grid or file",
        )


def _outside(what: str) -> InputError:
    return InputError(
        f"{what} is not among the job's uploads",
        remedy="upload the file and give its id, or put it in the same zip",
    )
