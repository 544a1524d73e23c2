"""One video file: its index of frames, and decoding from any frame on."""

import gzip
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter

from roadlens.core.compiled import thread_count
from roadlens.core.errors import InputError
from roadlens.ingest.picture_files import check_picture_size

COPY_AGAIN = "Copy it from the camera again"
_KEEP_THE_REST = (
    f"{COPY_AGAIN}, or keep the readable part with: ffmpeg -i CLIP -c:v libx264 readable.mp4"
)
_NO_TIMESTAMPS = av.format.Flags.no_timestamps.value
_CLOCK_RESET_S = 1.0  # stamps run back less than this where frames are stored out of order
_OPENING_FRAMES = 4


@dataclass(frozen=True)
class Clip:
    """A checked video file. Its frames are indexed from 0, in the order they are shown."""

    path: Path
    size: tuple[int, int]
    duration_s: float
    created: datetime | None
    pixel_aspect: float
    times_s: np.ndarray = field(repr=False, compare=False)
    # Each frame's stamp, if that identifies it after a seek.
    stamps: np.ndarray | None = field(repr=False, compare=False)
    keyframes: np.ndarray = field(repr=False, compare=False)

    @property
    def frame_count(self) -> int:
        return len(self.times_s)


def probe_clip(path: Path, fps: float | None) -> Clip:
    """Run through the packets, which is quick, to index the frames and to find an early end."""
    with _opened(path) as (container, stream):
        stamps, is_key, end_s, broken = _read_packets(container, stream)
        tick_s = float(stream.time_base or 0)
        untimed = container.format.flags & _NO_TIMESTAMPS or np.isnan(stamps).all()
        timed = not untimed and np.nanmax(stamps) > np.nanmin(stamps)
        declared_s = (container.duration or 0) / av.time_base
        if container.format.name == "avi" and stream.average_rate:
            declared_s = max(declared_s, float(stream.frames / stream.average_rate))
    if len(stamps) == 0 or broken or (timed and end_s < declared_s - 0.5):
        raise InputError(
            f"the video is cut off: it ends after {len(stamps)} frames"
            + (f", at {end_s:.1f} s of {declared_s:.1f} s" if declared_s > end_s else ""),
            file=path,
            remedy=_KEEP_THE_REST,
        )
    if fps is None and not timed and len(stamps) > 1:
        raise InputError(
            "the stream has no timestamps, so speeds would be a guess",
            file=path,
            remedy="Give the frame rate with --fps",
        )
    with _opened(path) as (container, stream):
        opening = list(islice(container.decode(stream), _OPENING_FRAMES))
        created, aspect = _created(container), float(stream.sample_aspect_ratio or 1)
        in_stored_order = container.format.name == "avi" and stream.codec_context.has_b_frames
    if not opening:
        raise InputError("no frame can be decoded", file=path, remedy=COPY_AGAIN)
    first = opening[0]
    size = (first.height, first.width) if _quarter_turns(first) % 2 else (first.width, first.height)
    seekable, times_s = False, np.zeros(len(stamps))
    if timed:
        steady = _without_resets(stamps, tick_s)
        seekable = np.array_equal(steady, stamps) and not in_stored_order
        # A stream that is cut between keyframes starts with packets that cannot be shown.
        lowest = steady[stamps == first.pts][:1] if not in_stored_order else []
        order = np.argsort(steady, kind="stable")
        order = order[steady[order] >= lowest[0]] if len(lowest) else order
        stamps, is_key = steady[order], is_key[order]
        times_s = (stamps - stamps[0]) * tick_s
        seekable &= [frame.pts for frame in opening] == stamps[:_OPENING_FRAMES].tolist()
        seekable &= bool((np.diff(stamps) > 0).all())
    count = len(stamps)
    return Clip(
        path,
        size,
        count / fps if fps else float(times_s[-1]) * count / max(count - 1, 1),
        created,
        aspect,
        np.arange(count) / fps if fps else times_s,
        stamps.astype(np.int64) if seekable else None,
        np.flatnonzero(is_key) if seekable else np.zeros(0, int),
    )


def decode_clip(clip: Clip, fps: float | None) -> Iterator[tuple[int, float, Any]]:
    """Every frame from the start: its index, its time and the decoder's picture."""
    step_s = clip.duration_s / clip.frame_count
    with _opened(clip.path) as (container, stream):
        _use_threads(stream)
        origin_s, time_s = None, -step_s
        for index, frame in enumerate(container.decode(stream)):
            if fps:
                time_s = index / fps
            elif clip.stamps is not None and (place := _place(clip.stamps, frame.pts)) >= 0:
                time_s = float(clip.times_s[place])
            # AVI stamps frames in the order they are stored, which is not the order shown.
            elif container.format.name == "avi" and index < clip.frame_count:
                time_s = max(float(clip.times_s[index]), time_s + 1e-4)
            elif frame.time is None:
                time_s += step_s
            else:
                if origin_s is None or frame.time - origin_s < time_s - _CLOCK_RESET_S:
                    origin_s = frame.time - (time_s + step_s)
                time_s = max(frame.time - origin_s, time_s + 1e-4)
            yield index, time_s, frame


def seek_frames(
    clip: Clip, wanted: Sequence[int], fps: float | None
) -> Iterator[tuple[int, float, Any]]:
    """As `decode_clip`, for these rising indices, and with as little decoding as will do."""
    done = 0
    for index, frame in _sought(clip, wanted):
        yield index, float(clip.times_s[index]), frame
        done += 1
    if done < len(wanted):  # the file's index has misled us, so take the slow way
        for index, time_s, frame in decode_clip(clip, fps):
            if index == wanted[done]:
                yield index, time_s, frame
                if (done := done + 1) == len(wanted):
                    return


def upright(frame: Any, size: tuple[int, int], scaler: VideoReformatter) -> np.ndarray:
    """The decoder's picture as BGR, turned as its tag says, of this width and height."""
    turns = _quarter_turns(frame)
    width, height = size[::-1] if turns % 2 else size
    if frame.interlaced_frame:
        # The odd lines show another instant, so they are filled in from the even ones.
        woven = scaler.reformat(frame, width, frame.height, "bgr24", interpolation="AREA")
        image: np.ndarray = woven.to_ndarray().copy()
        image[1:-1:2] = cv2.addWeighted(image[:-2:2], 0.5, image[2::2], 0.5, 0)
        image[-1] = image[(frame.height - 1) // 2 * 2]
        image = cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)
    else:
        scaled = scaler.reformat(frame, width, height, "bgr24", interpolation="AREA", threads=1)
        image = scaled.to_ndarray()
    return np.ascontiguousarray(np.rot90(image, turns))


def _sought(clip: Clip, wanted: Sequence[int]) -> Iterator[tuple[int, Any]]:
    """The wanted frames, until one is not where the index says."""
    stamps, keys = clip.stamps, np.union1d(clip.keyframes, [0])
    if stamps is None:
        return
    with _opened(clip.path) as (container, stream):
        _use_threads(stream)
        frames, reached = _decoded(container, stream, stamps, wanted, None), 0
        for index in wanted:
            key = keys[np.searchsorted(keys, index, side="right") - 1]
            if key > reached + _OPENING_FRAMES:
                frames = _decoded(container, stream, stamps, wanted, int(stamps[key]))
            frame = next((f for f in frames if (f.pts or 0) >= stamps[index]), None)
            if frame is None or frame.pts != stamps[index]:
                return
            reached = index
            yield index, frame


def _decoded(
    container: Any, stream: Any, stamps: np.ndarray, wanted: Sequence[int], key: int | None
) -> Iterator[Any]:
    if key is not None:
        try:
            # Some containers land only near the time that is asked for, so aim early.
            container.seek(max(key - int(1 / stream.time_base), int(stamps[0])), stream=stream)
        except av.FFmpegError:
            return
    for packet in container.demux(stream):
        if key is not None and packet.pts != key:
            continue
        key, index = None, _place(stamps, packet.pts)
        at = bisect_left(wanted, index)
        needed = index < 0 or (at < len(wanted) and wanted[at] == index)
        stream.codec_context.skip_frame = "DEFAULT" if needed else "NONREF"
        yield from packet.decode()


def _place(stamps: np.ndarray, stamp: int | None) -> int:
    at = len(stamps) if stamp is None else int(stamps.searchsorted(stamp))
    return at if at < len(stamps) and stamps[at] == stamp else -1


def _use_threads(stream: Any) -> None:
    stream.thread_type = "AUTO"
    stream.thread_count = min(thread_count(), 4)


def _read_packets(container: Any, stream: Any) -> tuple[np.ndarray, np.ndarray, float, bool]:
    """The frames' stamps and key flags as stored, the file's end, and whether that is damaged."""
    stamps, is_key, end_s, broken = [], [], 0.0, False
    for packet in container.demux():
        broken = packet.is_corrupt if packet.size else broken
        stamp = packet.pts if packet.pts is not None else packet.dts
        if stamp is not None:
            end_s = max(end_s, float((stamp + (packet.duration or 0)) * packet.time_base))
        if packet.stream.index == stream.index and packet.size and not packet.is_discard:
            stamps.append(stamp)
            is_key.append(packet.is_keyframe)
    return np.array(stamps, float), np.array(is_key, bool), end_s, broken


def _without_resets(stamps: np.ndarray, tick_s: float) -> np.ndarray:
    """Stamps that go on rising where a recorder has restarted its clock, with none missing."""
    known = np.flatnonzero(~np.isnan(stamps))
    stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
    runs = np.split(stamps, np.flatnonzero(np.diff(stamps) * tick_s < -_CLOCK_RESET_S) + 1)
    step = np.median(np.diff(np.sort(max(runs, key=len)))) if len(runs) < len(stamps) else 1
    for k in range(1, len(runs)):
        runs[k] = runs[k] - runs[k].min() + runs[k - 1].max() + step
    return np.concatenate(runs)


def _created(container: Any) -> datetime | None:
    tags = {key.lower(): value for key, value in container.metadata.items()}
    try:
        created = datetime.fromisoformat(tags.get("creation_time", ""))
    except ValueError:
        return None
    # Cameras without a clock write the start of an epoch.
    return created.replace(tzinfo=created.tzinfo or UTC) if created.year > 2001 else None


def _quarter_turns(frame: Any) -> int:
    return round(frame.rotation / 90) % 4


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    """The container and its video stream, with every decoding failure as an InputError."""
    with ExitStack() as stack:
        try:
            file: Any = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(
                f"it cannot be opened ({error.strerror})", file=path, remedy="Check the file"
            ) from error
        head = file.read(12)
        file.seek(0)
        if not head:
            raise InputError("the file is empty", file=path, remedy=COPY_AGAIN)
        if head.startswith(b"\x1f\x8b"):
            file = stack.enter_context(gzip.open(file))
        not_video = InputError(
            "this is not a video in a format that can be read",
            file=path,
            remedy="Give a video file such as MP4, MOV, AVI or MKV",
        )
        try:
            # A playlist may name other files or addresses; none of them is to be opened.
            container = stack.enter_context(
                av.open(file, "r", options={"protocol_whitelist": "none"}, metadata_errors="ignore")
            )
        except (av.FFmpegError, OSError, EOFError) as error:
            if head[4:8] != b"ftyp":
                raise not_video from error
            raise InputError(
                "the video is cut off or damaged: its index of frames is missing",
                file=path,
                remedy=f"{COPY_AGAIN}; if recording was interrupted, let the camera repair it",
            ) from error
        # FFmpeg offers to play plain text as a terminal animation.
        if not container.streams.video or container.format.name == "tty":
            raise not_video
        if (codec := container.streams.video[0].codec_context) is None:
            raise not_video
        check_picture_size(path, codec.width, codec.height)
        try:
            yield container, container.streams.video[0]
        except (av.FFmpegError, OSError, EOFError) as error:
            raise InputError(
                "the video is cut off or damaged: a frame cannot be decoded",
                file=path,
                remedy=_KEEP_THE_REST,
            ) from error
