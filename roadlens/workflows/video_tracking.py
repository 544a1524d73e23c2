"""Track a recording, or take up what an earlier run into the same folder has done."""

import hashlib
import json
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path

import av
import cv2
import numpy as np

import roadlens
from roadlens.core.compiled import thread_count
from roadlens.core.errors import InputError
from roadlens.core.progress import progress
from roadlens.ingest.checkpoints import (
    read_checkpoint,
    read_raw_tracks,
    write_checkpoint,
    write_raw_tracks,
)
from roadlens.vision.frames import Frame, working_size
from roadlens.vision.pipeline import Pipeline, Tracking
from roadlens.workflows.results import Result, sha256_of
from roadlens.workflows.video_inputs import VideoInputs

CHECKPOINT_EVERY_S = 30.0  # of work
CHECKPOINTS = ".checkpoints"
_BACKGROUND_SAMPLES = 15, 25
_BACKGROUND_SPAN_S = 90.0  # about one signal cycle, so that every lane is seen empty
_TRACKING_CODE = (
    "vision/*.py",
    "ingest/video_*.py",
    "ingest/detection_files.py",
    "core/kind_words.py",
)


def track_video(
    inputs: VideoInputs, result: Result | None = None, tracked: tuple[Tracking, int] | None = None
) -> tuple[Tracking, int]:
    """The uncorrected tracks, and how many frames an earlier run had tracked already.

    With a `result`, the work is saved as it goes and the tracks become one of its files.
    `tracked` is what `track_saving` gave on another machine.
    """
    if result is None:
        return _track(inputs, None, 0, nullcontext), 0
    key, kept, checkpoint = _saved_as(inputs, result.out)
    result.once_published.append(partial(_remove, checkpoint))
    tracking, done = tracked or track_saving(inputs, result.out, result.computing)
    write_raw_tracks(result.path(kept), key, tracking)
    return tracking, done


def _saved_as(inputs: VideoInputs, out: Path) -> tuple[str, str, Path]:
    """The key, the name of the tracks in the result, and the checkpoint."""
    recording = _digest([sha256_of(path) for path in inputs.video.files])
    key = _key(inputs, recording)
    # Named by the recording alone, so that other settings replace it and other videos don't.
    return key, f"raw_tracks/{key[:16]}.npz", out / CHECKPOINTS / f"{recording[:16]}.state"


def track_saving(
    inputs: VideoInputs,
    out: Path,
    computing: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> tuple[Tracking, int]:
    """Track with checkpoints in the result folder `out`, from wherever they left off."""
    key, kept, checkpoint = _saved_as(inputs, out)
    finished = checkpoint.with_suffix(".npz")
    tracking = read_raw_tracks(out / kept, key) or read_raw_tracks(finished, key)
    done = inputs.video.frame_count
    if tracking is None:
        done, pipeline = read_checkpoint(checkpoint, key) or (0, None)
        try:
            save = partial(write_checkpoint, checkpoint, key)
            tracking = _track(inputs, pipeline, done, computing, save)
        except InputError:
            _remove(checkpoint)  # the recording is damaged, so there is nothing to resume
            raise
        if checkpoint.exists():  # slow work, which a fault while reporting should not undo
            write_raw_tracks(finished, key, tracking)
    return tracking, done


def _track(
    inputs: VideoInputs,
    pipeline: Pipeline | None,
    done: int,
    computing: Callable[[], AbstractContextManager[None]],
    save: Callable[[tuple[int, Pipeline]], None] | None = None,
) -> Tracking:
    """Carry on after frame `done`, saving the state after each stretch of work."""
    video, boxes_of = inputs.video, inputs.outside.boxes if inputs.outside else None
    frames = video.frames(working_size(video.size), start=done + 1)
    if pipeline is None:
        with computing(), _spare_threads():
            # Asking for a frame starts the decoder, which then works while the scene is learnt.
            frames = chain(list(islice(frames, 1)), frames)
            pipeline = _new_pipeline(inputs)
    label = f"Tracking, resumed after frame {done:,}" if done else "Tracking"
    with progress(label, video.frame_count) as advance, _spare_threads():
        advance(done)
        while True:
            before = done
            with computing():
                for number in pipeline.run(_stretch(frames), boxes_of):
                    advance(number - done)
                    done = number
            if done == before:
                break
            if save and done < video.frame_count:
                save((done, pipeline))
    with computing():
        return pipeline.finish()


@contextmanager
def _spare_threads() -> Iterator[None]:
    """Decoding and tracking have threads of their own, so OpenCV gets the cores that are left."""
    cv2.setNumThreads(max(1, thread_count() - 2))
    try:
        yield
    finally:
        cv2.setNumThreads(thread_count())


def _new_pipeline(inputs: VideoInputs) -> Pipeline:
    video, setup = inputs.video, inputs.setup
    with progress("Learning the background"):
        # Frames less than half a second apart show the same traffic.
        count = int(np.clip(2 * video.duration_s, *_BACKGROUND_SAMPLES))
        samples = video.samples(working_size(video.size), count, _BACKGROUND_SPAN_S)
        return Pipeline(
            [frame.image for frame in samples],
            video.size,
            method=setup.method,
            ignored=[np.array(polygon) for polygon in setup.ignore],
            stabilise=setup.stabilise,
            outside=inputs.outside is not None,
        )


def _stretch(frames: Iterator[Frame]) -> Iterator[Frame]:
    """The frames until the next checkpoint is due."""
    due = time.monotonic() + CHECKPOINT_EVERY_S
    for frame in frames:
        yield frame
        if time.monotonic() >= due:
            return


def _key(inputs: VideoInputs, recording: str) -> str:
    """A hash of all that the uncorrected tracks depend on."""
    setup, package = inputs.setup, Path(roadlens.__file__).parent
    # The version number alone would miss changes between releases.
    code = sorted(path for pattern in _TRACKING_CODE for path in package.glob(pattern))
    return _digest(
        [
            recording,
            setup.model_dump(include={"fps", "ignore", "method", "stabilise", "confidence"}),
            [path and sha256_of(path) for path in (setup.detector, setup.detections)],
            [roadlens.__version__, av.__version__, cv2.__version__, np.__version__],
            [sha256_of(path) for path in code],
        ]
    )


def _digest(parts: list[object]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _remove(checkpoint: Path) -> None:
    with suppress(OSError):
        for path in checkpoint.parent.glob(f"{checkpoint.stem}.*"):
            path.unlink()
        checkpoint.parent.rmdir()  # unless another recording waits to be resumed
