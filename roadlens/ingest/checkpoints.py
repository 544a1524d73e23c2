"""Files that spare tracking a video again: the tracker's state on the way, its tracks at the end.

Each carries the key of what it was made from. One with another key, or a damaged one, reads as
absent. A result folder may come from anyone, so neither kind of file can run code.
"""

import array
import os
import pickle
import sys
import zipfile
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from roadlens.vision.open_tracks import ImageTrack
from roadlens.vision.pipeline import Tracking
from roadlens.vision.silhouettes import SIDES

TRACKS_FORMAT = 1
_STATE = "state.pickle"


def write_checkpoint(path: Path, key: str, state: Any) -> None:
    """`state` may hold classes of `roadlens.vision`, arrays, numbers, text and containers."""
    with _replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.comment = key.encode()
        with archive.open(_STATE, "w", force_zip64=True) as member:
            _Pickler(member, protocol=5).dump(state)


def read_checkpoint(path: Path, key: str) -> Any:
    """The state that was written under this key, or None."""
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.comment != key.encode() or archive.testzip():
                return None
            with archive.open(_STATE) as member:
                return _Unpickler(member).load()
    except Exception:  # damage shows as almost any error, and starting again is always right
        return None


def write_raw_tracks(path: Path, key: str, tracking: Tracking) -> None:
    """Write a NumPy archive in which the tracks' rows follow one another, cut at `bounds`."""
    tracks = tracking.tracks
    with _replacing(path) as file:
        np.savez(
            file,
            format=TRACKS_FORMAT,
            key=key,
            bounds=np.cumsum([0, *(len(track.time_s) for track in tracks)]),
            time_s=np.concatenate([t.time_s for t in tracks] or [np.empty(0)]),
            silhouettes=np.concatenate([t.silhouettes for t in tracks] or [np.empty((0, SIDES))]),
            clear=np.concatenate([t.clear for t in tracks] or [np.empty(0, bool)]),
            kinds=np.array([track.kind or "" for track in tracks], str),
            frame_times_s=tracking.frame_times_s,
            repeated_frames=tracking.repeated_frames,
            to_frame=np.empty((0, 3, 3)) if tracking.to_frame is None else tracking.to_frame,
            warnings=np.array(tracking.warnings, str),
        )


def read_raw_tracks(path: Path, key: str) -> Tracking | None:
    """The tracks that were written under this key, or None."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            if saved["format"] != TRACKS_FORMAT or saved["key"] != key:
                return None
            rows = ImageTrack(saved["time_s"], saved["silhouettes"], saved["clear"])
            parts = [rows[first:last] for first, last in pairwise(saved["bounds"])]
            to_frame = saved["to_frame"]
            return Tracking(
                tracks=[
                    ImageTrack(part.time_s, part.silhouettes, part.clear, kind or None)
                    for part, kind in zip(parts, saved["kinds"].tolist(), strict=True)
                ],
                frame_times_s=saved["frame_times_s"],
                repeated_frames=int(saved["repeated_frames"]),
                to_frame=to_frame if len(to_frame) else None,
                warnings=tuple(saved["warnings"].tolist()),
            )
    except Exception:  # as for a checkpoint
        return None


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write aside, so that a kill or a power cut leaves the earlier file whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f"{path.name}.part")
    aside.unlink(missing_ok=True)
    try:
        with aside.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


# NumPy's own pickles can lay object pointers over raw bytes, so arrays go as plain buffers.
def _ndarray(dtype: str, shape: tuple[int, ...], fortran: bool, data: bytes) -> np.ndarray:
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran else "C").copy("K")


def _scalar(dtype: str, data: bytes) -> Any:
    return np.frombuffer(data, dtype)[0]


def _array(typecode: str, data: bytes) -> array.array:
    return array.array(typecode, data)


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            fortran = value.flags.fnc
            data = pickle.PickleBuffer(value.ravel("F" if fortran else "C").data)
            return _ndarray, (value.dtype.str, value.shape, fortran, data)
        if isinstance(value, np.generic):
            return _scalar, (value.dtype.str, value.tobytes())
        if isinstance(value, array.array):
            return _array, (value.typecode, pickle.PickleBuffer(value))
        return NotImplemented


_ADMITTED = {
    (maker.__module__, maker.__name__): maker
    for maker in (_ndarray, _scalar, _array, deque, complex, slice, range)
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _ADMITTED:
            return _ADMITTED[module, name]
        # Of the vision classes only the neural detector opens a file, and it is never saved.
        if module.startswith("roadlens.vision.") and module != "roadlens.vision.neural":
            found = vars(sys.modules[module]).get(name) if module in sys.modules else None
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} has no place in a checkpoint")
