"""A surveyed recording in pieces of a few seconds, so that a browser can play any codec and length.

A piece holds every frame once, at a steady rate. Its n-th picture therefore belongs to its n-th
list of boxes, however uneven the recording's own timestamps are.
"""

import math
import os
import tempfile
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from threading import Semaphore
from typing import IO

import numpy as np

from roadlens.ingest.video_files import Video, open_video
from roadlens.ingest.video_output import write_video
from roadlens.workflows.published import NotFoundError, PublishedResult

PIECE_S = 4.0
_MOST_FRAMES = 240
_MOST_PIXELS = 1280 * 720
_KEY_EVERY = 15  # frames, so that stepping back is quick
_encoders = Semaphore(2)  # the service has other requests to answer

Box = tuple[int, float, float, float, float]


@dataclass(frozen=True, eq=False)
class Pieces:
    folder: Path  # a video's result
    frame_times_s: np.ndarray
    fps: float

    @staticmethod
    @lru_cache(maxsize=8)
    def of(folder: Path) -> "Pieces":
        result = PublishedResult(folder, "video")
        summary = result.written_summary()
        name = next(name for name in summary["files"] if name.startswith("raw_tracks/"))
        with result.reading(name) as path, np.load(path, allow_pickle=False) as saved:
            times_s = saved["frame_times_s"]
        return Pieces(folder, times_s, max(1.0, round(len(times_s) / summary["duration_s"], 2)))

    @property
    def length(self) -> int:
        return min(round(PIECE_S * self.fps), _MOST_FRAMES)

    @property
    def starts_s(self) -> list[float]:
        return self.frame_times_s[:: self.length].round(3).tolist()

    def frames(self, piece: int) -> range:
        """Frames count from 1, pieces from 0."""
        numbers = range(1, len(self.frame_times_s) + 1)[piece * self.length :][: self.length]
        if piece < 0 or not numbers:
            raise NotFoundError(f"The recording has no piece {piece}.")
        return numbers

    def times_s(self, piece: int) -> list[float]:
        return self.frame_times_s[np.array(self.frames(piece)) - 1].round(3).tolist()

    def boxes(self, piece: int) -> list[list[Box]]:
        """For each frame: track, left, top, width and height, from the picture's very corner."""
        frames = self.frames(piece)
        boxes: list[list[Box]] = [[] for _ in frames]
        with PublishedResult(self.folder).reading("tracks.txt") as path, path.open("rb") as file:
            _seek_frame(file, frames[0])
            for line in file:
                frame, track, left, top, width, height = map(float, line.split(b",")[:6])
                if frame > frames[-1]:
                    break
                box = int(track), round(left - 1, 1), round(top - 1, 1), width, height
                boxes[int(frame) - frames[0]].append(box)
        return boxes

    def film(self, piece: int, clips: tuple[Path, ...]) -> bytes:
        """The piece as H.264 in MP4."""
        frames = self.frames(piece)
        settings = PublishedResult(self.folder, "video").written_summary()["settings"]
        with _encoders, tempfile.TemporaryDirectory() as scratch:
            video, path = _opened(clips, settings["fps"]), Path(scratch, "piece.mp4")
            scale = min(1.0, math.sqrt(_MOST_PIXELS / math.prod(video.size)))
            width, height = (max(2, 2 * round(side * scale / 2)) for side in video.size)
            images = (frame.image for frame in video.frames((width, height), only=frames))
            write_video(path, images, fps=self.fps, key_every=_KEY_EVERY)
            return path.read_bytes()


@lru_cache(maxsize=4)
def _opened(clips: tuple[Path, ...], fps: float | None) -> Video:
    """Opening indexes the whole recording, and uploads never change."""
    return open_video(clips, fps=fps)


def _seek_frame(file: IO[bytes], frame: int) -> None:
    """Go to the first row of this frame or a later one, by halving: a day's rows are gigabytes."""

    def row_after(offset: int) -> None:
        file.seek(offset)
        if offset:
            file.readline()

    def frame_after(offset: int) -> float:
        row_after(offset)
        return float(file.readline().partition(b",")[0] or math.inf)

    row_after(bisect_left(range(file.seek(0, os.SEEK_END)), float(frame), key=frame_after))
