"""A command's result folder: written aside, and moved into place only when it is whole."""

import hashlib
import json
import math
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, is_dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numba.core.event import install_timer
from pydantic import BaseModel

from roadlens import __version__
from roadlens.core.errors import InputError
from roadlens.core.interrupts import UNFINISHED, folder_aside, uninterrupted
from roadlens.ingest.store.folders import files_below
from roadlens.reports.exports import point_features, write_csv, write_geojson, write_parquet
from roadlens.reports.page import Page, render
from roadlens.reports.workbooks import write_xlsx

FORMAT_VERSION = 1
EXPORTS = ("csv", "xlsx", "geojson", "parquet")
_SLOW_TO_HASH_BYTES = 2**24


class Result:
    """The files and the summary of one run."""

    def __init__(self, staging: Path, exports: Iterable[str] = ()) -> None:
        self._staging = staging
        self._exports = set(exports)
        self._sheets: dict[str, pd.DataFrame] = {}
        self.summary: dict[str, Any] = {"compute_seconds": 0.0}
        self.out = staging.parent  # holds the previous result until this one is published
        self.once_published: list[Callable[[], None]] = []

    def path(self, name: str) -> Path:
        """Where to write the file that will be `name` in the result folder."""
        path = self._staging / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    @contextmanager
    def computing(self) -> Iterator[None]:
        """Add the time spent inside to `compute_seconds`, less compiling and loading kernels."""
        compiling: list[float] = []
        start = time.perf_counter()
        with install_timer("numba:compiler_lock", compiling.append):
            yield
        self.summary["compute_seconds"] += max(0.0, time.perf_counter() - start - sum(compiling))

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        """Write `name`.csv, and the same table in each format that was asked for."""
        write_csv(frame, self.path(f"{name}.csv"))
        if "xlsx" in self._exports:
            self._sheets[name] = frame.copy(deep=False)
        if "parquet" in self._exports:
            write_parquet(frame, self.path(f"{name}.parquet"))
        # A command's own layer of this name, such as the polygons of sites, comes first.
        layer = self.path(f"{name}.geojson")
        if "geojson" in self._exports and {"lat", "lon"} <= set(frame) and not layer.exists():
            write_geojson(point_features(frame), layer)

    def finish_exports(self) -> None:
        if self._sheets:
            write_xlsx(self._sheets, self.path("results.xlsx"))
        if "geojson" in self._exports and not any(self._staging.rglob("*.geojson")):
            self.summary["warnings"] = [
                *self.summary.get("warnings", ()),
                "No GeoJSON was written, because no result has a latitude and longitude.",
            ]

    def write_report(self, page: Page) -> None:
        self.path("report.html").write_text(render(page), encoding="utf-8")


@contextmanager
def result_folder(
    out: Path,
    *,
    command: str,
    inputs: Iterable[Path],
    settings: Any,
    exports: Iterable[str] | None = None,
) -> Iterator[Result]:
    """Stage a result, add its provenance, and publish it in `out` if nothing went wrong."""
    out, exports = Path(out), _export_formats(exports or ())
    inputs = [Path(path) for path in inputs]
    held = ExitStack()
    try:
        staging = held.enter_context(folder_aside(out))
    except OSError as error:
        raise InputError(
            f"results cannot be written here ({error.strerror})",
            file=out,
            remedy="give a folder that you may write to with --out",
        ) from None
    with held:
        _claim(staging, held)
        result = Result(staging, exports)
        yield result
        result.finish_exports()
        files = sorted(p.relative_to(staging).as_posix() for p in files_below(staging))
        provenance = {
            "command": command,
            "version": __version__,
            "format_version": FORMAT_VERSION,
            "inputs": [{"file": str(path), "sha256": sha256_of(path)} for path in inputs],
            "settings": settings,
            "files": files,
        }
        result.summary.update(_plain(result.summary | provenance))
        text = json.dumps(result.summary, indent=2, ensure_ascii=False)
        result.path("summary.json").write_text(text + "\n", encoding="utf-8")
        with uninterrupted():
            _publish(staging, out, files, command, inputs)
        for tidy in result.once_published:
            tidy()
        _remove_abandoned(out)


def _claim(staging: Path, held: ExitStack) -> bool:
    """Lock a staging folder, if no one else has. The lock ends with its process."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        descriptor = os.open(staging, os.O_RDONLY | os.O_DIRECTORY)
        held.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _remove_abandoned(out: Path) -> None:
    """Remove what killed runs have left half written."""
    for staging in out.glob(f"{UNFINISHED}*"):
        with ExitStack() as held:
            if _claim(staging, held):
                shutil.rmtree(staging, ignore_errors=True)


def _export_formats(asked: Iterable[str]) -> list[str]:
    formats = [word.strip(" .").lower() for text in asked for word in text.split(",")]
    for name in formats:
        if name not in EXPORTS:
            raise InputError(
                f"'{name}' is not a format for results",
                place="--export",
                remedy="use xlsx, geojson or parquet; CSV is always written",
            )
    return formats


def _publish(staging: Path, out: Path, files: list[str], command: str, inputs: list[Path]) -> None:
    protected = {path.resolve() for path in inputs}
    for name in files:
        if (out / name).resolve() in protected or (out / name).is_dir():
            raise InputError(
                "a result of this name would overwrite an input or a folder",
                file=out / name,
                remedy="give another folder with --out",
            )
    # A file that only the previous run wrote would pass for part of this result.
    for name in set(_earlier_files(out, command)) - set(files):
        stale = (out / name).resolve()
        if stale.is_relative_to(out.resolve()) and stale not in protected and stale.is_file():
            stale.unlink()
    for name in [*files, "summary.json"]:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(out / name)


def _earlier_files(out: Path, command: str) -> list[str]:
    try:
        earlier = json.loads((out / "summary.json").read_text(encoding="utf-8"))
        return [str(name) for name in earlier["files"]] if earlier["command"] == command else []
    except (OSError, ValueError, KeyError, TypeError):
        return []


def sha256_of(path: Path) -> str:
    """A file's hash; for a folder, the hash of its files' names and hashes."""
    if path.is_dir():
        lines = [f"{sha256_of(p)} {p.relative_to(path).as_posix()}" for p in files_below(path)]
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()
    status = path.stat()
    if status.st_size < _SLOW_TO_HASH_BYTES:
        return _file_hash(path)
    return _remembered_hash(
        path.resolve(), (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    )


@lru_cache(maxsize=1024)
def _remembered_hash(path: Path, stamp: tuple[int, ...]) -> str:
    """A video is hashed before it is tracked and again for the summary, but read only once."""
    return _file_hash(path)


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _plain(value: Any) -> Any:
    """The value in JSON's types. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, BaseModel):
        return _plain(value.model_dump(mode="json"))
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, str | int) else str(value)
