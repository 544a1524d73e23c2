"""Video files, and folders of clips or pictures, as upright frames with true timestamps."""

import math
import re
import sys
from bisect import bisect_left
from collections import deque
from collections.abc import Collection, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from av.video.reformatter import VideoReformatter

from roadlens.core.compiled import thread_count
from roadlens.core.errors import InputError
from roadlens.ingest.picture_files import read_picture
from roadlens.ingest.video_clips import (
    Clip,
    decode_clip,
    probe_clip,
    seek_frames,
    upright,
)
from roadlens.vision.frames import Frame

# Only for choosing among the files of a folder; the format itself is recognised by content.
_PICTURES = {".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp"}
_CLIPS = {
    *(".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mts", ".m2ts", ".ts"),
    *(".mpg", ".mpeg", ".wmv", ".asf", ".flv", ".3gp", ".h264", ".h265", ".264"),
}
_SEAMLESS_S = 2.0  # creation times are whole seconds
_AHEAD_FRAMES, _AHEAD_PIXELS = 48, 16e6  # the most that is decoded before it is asked for


@dataclass(frozen=True)
class _Picture:
    path: Path
    size: tuple[int, int]
    duration_s: float
    frame_count: int = 1


@dataclass(frozen=True)
class Video:
    """A checked recording. `fps`, where given, replaces the files' own timestamps."""

    parts: tuple[Clip | _Picture, ...]
    fps: float | None

    @property
    def files(self) -> list[Path]:
        return [part.path for part in self.parts]

    @property
    def size(self) -> tuple[int, int]:
        return self.parts[0].size

    @property
    def frame_count(self) -> int:
        return sum(part.frame_count for part in self.parts)

    @property
    def duration_s(self) -> float:
        return sum(part.duration_s for part in self.parts)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the files say about themselves that bears on the results."""
        clips = [part for part in self.parts if isinstance(part, Clip)]
        notes = [note for pair in pairwise(clips) if (note := _seam(*pair))]
        if len(notes) > 3:
            notes[3:] = [f"Gaps or overlaps between further files: {len(notes) - 3}."]
        if clips and abs(clips[0].pixel_aspect - 1) > 0.02:
            notes.append(
                f"The video's pixels are not square ({clips[0].pixel_aspect:.2f} to 1), so players "
                f"stretch it. Pixel positions refer to the stored {self.size[0]} x {self.size[1]} "
                "picture."
            )
        return tuple(notes)

    def frames(
        self,
        size: tuple[int, int] | None = None,
        *,
        start: int = 1,
        only: Collection[int] | None = None,
    ) -> Iterator[Frame]:
        """The frames from number `start` on, or `only` those numbers, at `size` (width, height).

        Numbers, times and pictures are those of a full decode, but frames are sought if the
        file allows it.
        """
        wanted: Sequence[int] = range(max(start, 1), sys.maxsize)
        if only is not None:
            wanted = sorted({int(number) for number in only if number >= max(start, 1)})
        size = size or self.size
        frames = self._frames(size, wanted)
        if only is not None or thread_count() == 1:
            return frames
        return _read_ahead(frames, int(np.clip(_AHEAD_PIXELS / math.prod(size), 1, _AHEAD_FRAMES)))

    def samples(self, size: tuple[int, int] | None, count: int, span_s: float) -> Iterator[Frame]:
        """The first frame and others, `count` at most, spread over the first `span_s` seconds."""
        last = max(2.0, self.frame_count * min(1.0, span_s / self.duration_s))
        numbers = np.linspace(1, last, count).round().astype(int)
        # A keyframe is decoded without its neighbours, so one that is near will do better.
        before = 0
        for part in self.parts:
            if before < last and isinstance(part, Clip) and len(part.keyframes):
                keys = part.keyframes + before + 1
                nearest = keys[np.abs(keys - numbers[:, None]).argmin(axis=1)]
                near = (np.abs(nearest - numbers) < 0.45 * last / count) & (numbers > 1)
                numbers = np.where(near, nearest, numbers)
            before += part.frame_count
        return self.frames(size, only=numbers.tolist())

    def _frames(self, size: tuple[int, int], wanted: Sequence[int]) -> Generator[Frame, None, None]:
        before, start_s = 0, 0.0
        scaler = VideoReformatter()  # costly to set up, so one serves all frames
        for part in self.parts:
            if not wanted or before >= wanted[-1]:
                return
            count = part.frame_count
            here = wanted[bisect_left(wanted, before + 1) : bisect_left(wanted, before + count + 1)]
            if isinstance(part, _Picture):
                if here:
                    yield Frame(before + 1, start_s, self._picture(part.path, size))
            elif part.stamps is not None and len(here) < count:
                indices = [number - before - 1 for number in here]
                for index, time_s, raw in seek_frames(part, indices, self.fps) if here else ():
                    yield Frame(before + index + 1, start_s + time_s, upright(raw, size, scaler))
            else:
                for index, time_s, raw in decode_clip(part, self.fps):
                    number, count = before + index + 1, index + 1
                    if wanted[bisect_left(wanted, number)] == number:
                        yield Frame(number, start_s + time_s, upright(raw, size, scaler))
                    if number == wanted[-1]:
                        return
            before, start_s = before + count, start_s + part.duration_s

    def _picture(self, path: Path, size: tuple[int, int]) -> np.ndarray:
        image = read_picture(path)
        _check_same_size(path, (image.shape[1], image.shape[0]), self.size)
        return image if size == self.size else cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def open_video(path: Path | Sequence[Path], *, fps: float | None = None) -> Video:
    """Check a recording without decoding it all: a clip, a folder of consecutive clips or
    pictures, or several of these in the order given.
    """
    if fps is not None and not 0 < fps <= 1000:
        raise InputError(f"{fps:g} is not a frame rate", remedy="Set --fps to a number like 25")
    paths = [Path(path)] if isinstance(path, str | Path) else [Path(one) for one in path]
    if not paths:
        raise InputError("no video is given", remedy="Give a clip, or a folder of clips or frames")
    files = [file for one in paths for file in _files(one)]
    _check_each_once(files)
    parts: Sequence[Clip | _Picture]
    if len(files) > 1 and all(file.suffix.lower() in _PICTURES for file in files):
        parts = _pictures(files, fps)
    else:
        parts = [probe_clip(file, fps) for file in files]
    for part in parts:
        _check_same_size(part.path, part.size, parts[0].size)
    video = Video(tuple(parts), fps)
    if video.frame_count < 2:
        raise InputError(
            "this is a single picture, not a video",
            file=paths[0],
            remedy="Give a clip, or a folder of frames with --fps",
        )
    return video


def _read_ahead(frames: Generator[Frame, None, None], count: int) -> Iterator[Frame]:
    """Prepare the next `count` frames on another core while the caller works on this one."""
    context, pool = copy_context(), ThreadPoolExecutor(1)

    def order() -> Future[Frame | None]:
        return pool.submit(context.run, lambda: next(frames, None))

    try:
        coming = deque(order() for _ in range(count))
        while (frame := coming.popleft().result()) is not None:
            coming.append(order())
            yield frame
    finally:
        pool.shutdown(cancel_futures=True)
        frames.close()


def _seam(earlier: Clip, later: Clip) -> str | None:
    if earlier.created is None or later.created is None or earlier.created == later.created:
        return None  # chapters of one recording may all carry its start
    apart_s = (later.created - earlier.created).total_seconds()
    # Cameras note either when a file was begun or when it was closed.
    gap_s = apart_s - earlier.duration_s
    if min(abs(gap_s), abs(apart_s - later.duration_s)) <= _SEAMLESS_S:
        return None
    return (
        f"By its creation time, {later.path.name} starts {abs(gap_s):.0f} s "
        f"{'after' if gap_s > 0 else 'before'} {earlier.path.name} ends. The files are joined "
        "end to end, so later clock times may be out by that much. Check their order, or survey "
        "them separately."
    )


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError("there is no such file or folder", file=path, remedy="Check the path")
    if not path.is_dir():
        return [path]
    files = sorted((f for f in path.iterdir() if not f.name.startswith(".")), key=_natural)
    clips = [f for f in files if Path(f.name.lower().removesuffix(".gz")).suffix in _CLIPS]
    if chosen := clips or [f for f in files if f.suffix.lower() in _PICTURES]:
        return chosen
    raise InputError(
        "the folder holds no clips or pictures",
        file=path,
        remedy="Give a video file, or the folder that holds the survey's clips or frames",
    )


def _check_each_once(files: list[Path]) -> None:
    seen = set()
    for file in files:
        if file.absolute() in seen:
            raise InputError(
                "it is given twice, so its traffic would be counted twice",
                file=file,
                remedy="Name each file of the survey once",
            )
        seen.add(file.absolute())


def _pictures(files: list[Path], fps: float | None) -> list[_Picture]:
    if fps is None:
        raise InputError(
            "a folder of pictures has no timestamps",
            file=files[0].parent,
            remedy="Give the frame rate with --fps",
        )
    height, width = read_picture(files[0]).shape[:2]
    return [_Picture(file, (width, height), 1 / fps) for file in files]


def _natural(path: Path) -> list[str]:
    """A sorting key that puts frame9 before frame10."""
    return [p.zfill(20) if p.isdigit() else p for p in re.split(r"(\d+)", path.name.lower())]


def _check_same_size(path: Path, size: tuple[int, int], first: tuple[int, int]) -> None:
    if size != first:
        raise InputError(
            f"it is {size[0]} x {size[1]} pixels, but the first file is {first[0]} x {first[1]}",
            file=path,
            remedy="Keep only one camera's recording in a folder",
        )
