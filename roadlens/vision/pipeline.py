"""Frames in, repaired image tracks out."""

from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

import cv2
import numpy as np
import pandas as pd

from roadlens.core.compiled import thread_count
from roadlens.vision.blocks import BlockDetector
from roadlens.vision.detection import BackgroundDetector
from roadlens.vision.frames import Frame, RepeatFilter
from roadlens.vision.grouping import FeatureDetector
from roadlens.vision.open_tracks import ImageTrack
from roadlens.vision.patches import Detector, Patches, View, patches_of_boxes
from roadlens.vision.repair import boxes_at, repair_tracks, smoothed
from roadlens.vision.silhouettes import DIRECTIONS, shared_areas, sizes, whole_picture
from roadlens.vision.stabilisation import Stabiliser
from roadlens.vision.tracking import Tracker

METHODS = ("combined", "background", "blocks", "features")

_SIDES = ["left", "top", "right", "bottom"]
_CORNERS = [[0, 1], [2, 1], [2, 3], [0, 3]]
# Large pictures are analysed 12 to 22 times a second: more costs time and tells no more.
_SMALL_PIXELS, _LEAST_STEP_S = 640 * 480, 0.045
# Of the picture's longer side: a box this near the edge is cut by it, and shake reaches this far.
_CUT, _SHAKE = 0.005, 0.07
_LEAST_SIDE_PX = 0.5  # of what a frame shows of a box
_AHEAD = 6  # frames that detection may be ahead of tracking

BoxFinder = Callable[[Frame], np.ndarray]
Seen = tuple[int, tuple[View, Patches] | None]  # a frame's number; None for a repeat


@dataclass(frozen=True)
class Tracking:
    """Tracks in the view of the first frame, in full-size pixels, and the time of every frame.

    `to_frame` (frames, 3, 3) takes that view to each frame's own; None if the camera kept still.
    """

    tracks: list[ImageTrack]
    frame_times_s: np.ndarray
    repeated_frames: int
    to_frame: np.ndarray | None = None
    warnings: tuple[str, ...] = ()

    def boxes(self) -> pd.DataFrame:
        """Each track's box in every frame from its first to its last. Tracks count from 1."""
        spans = [track.time_s[[0, -1]] for track in self.tracks]
        firsts = np.searchsorted(self.frame_times_s, [span[0] for span in spans])
        stops = np.searchsorted(self.frame_times_s, [span[1] for span in spans], "right")
        rows = np.concatenate([np.empty(0, int), *map(np.arange, firsts, stops)])
        order = np.argsort(rows, kind="stable")
        places = np.split(np.argsort(order), np.cumsum(stops - firsts)[:-1])
        sides = np.empty((4, len(rows)), np.float32)
        for track, first, stop, place in zip(self.tracks, firsts, stops, places, strict=False):
            times_s = self.frame_times_s[first:stop]
            sides[:, place] = _with_area(smoothed(times_s, boxes_at(track, times_s))).T
        numbers = np.repeat(np.arange(len(spans)) + 1, stops - firsts)[order]
        rows = rows[order]
        columns = {"frame": rows + 1, "time_s": self.frame_times_s[rows], "track_id": numbers}
        return pd.DataFrame(columns | dict(zip(_SIDES, sides, strict=True)), copy=False)

    def filmed_boxes(
        self, boxes: pd.DataFrame | None = None, size: tuple[int, int] | None = None
    ) -> pd.DataFrame:
        """The `boxes`, in each frame's own pixels, and fitted to a picture of `size`.

        There is no row for a frame in which the camera has swung away from the box.
        """
        boxes = self.boxes() if boxes is None else boxes
        if self.to_frame is None:
            return boxes
        sides, rows = boxes[_SIDES].to_numpy(copy=True), boxes["frame"].to_numpy() - 1
        for part in np.array_split(np.arange(len(rows)), 1 + len(rows) // 50_000):
            # The middles of the sides, since the corners of a vehicle's box are empty.
            corners = sides[part][:, _CORNERS]
            middles = through_homography(
                self.to_frame[rows[part]], (corners + np.roll(corners, 1, axis=1)) / 2
            )
            filmed = np.hstack([middles.min(axis=1), middles.max(axis=1)])
            sides[part] = filmed if size is None else _to_frame_edge(filmed, sides[part], size)
        shown = (sizes(sides) >= _LEAST_SIDE_PX).all(axis=1)
        return boxes.assign(**dict(zip(_SIDES, sides.T, strict=True)))[shown].reset_index(drop=True)


def _with_area(boxes: np.ndarray) -> np.ndarray:
    """A pixel wide and high at least. The sides of a box that slips out of view can cross."""
    lack = np.maximum(1 - sizes(boxes), 0) / 2
    return boxes + np.hstack([-lack, lack])


def _to_frame_edge(filmed: np.ndarray, steadied: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Boxes end at the frame's edge, also where shake has moved that a little past the view's."""
    edges, outwards = np.array([0, 0, *size]) - 0.5, np.array([-1, -1, 1, 1])
    cut = (edges - steadied) * outwards < _CUT * max(size)
    cut &= (edges - filmed) * outwards < _SHAKE * max(size)
    return np.where(cut, edges, filmed).clip(-0.5, np.tile(edges[2:], 2))


def crowding(boxes: pd.DataFrame) -> float:
    """The share of boxes that overlap another, in a sample of frames."""
    frames = boxes["frame"].unique()
    sample = boxes[boxes["frame"].isin(frames[:: 1 + len(frames) // 300])]
    corners, overlapping = sample[_SIDES].to_numpy(), 0
    for rows in sample.groupby("frame").indices.values():
        touching = shared_areas(corners[rows, None], corners[rows]) > 0
        overlapping += int((touching.sum(axis=1) > 1).sum())
    return overlapping / max(len(sample), 1)


class Pipeline:
    """Steadies, detects and tracks. Between calls of `run` it can be saved and taken up again.

    `samples` are frames of the working size spread over the opening, starting with the first.
    `size` and the `ignored` polygons are in full-size pixels. With `outside`, `run` is given
    the boxes of another detector.
    """

    def __init__(
        self,
        samples: Sequence[np.ndarray],
        size: tuple[int, int],
        *,
        method: str = "combined",
        ignored: Sequence[np.ndarray] = (),
        stabilise: bool = True,
        outside: bool = False,
    ) -> None:
        self._scale = size[0] / samples[0].shape[1]
        # Scaling is about the picture's corner, half a pixel from the centre of the first pixel.
        shift = (self._scale - 1) / 2
        self._enlarging = np.array([[self._scale, 0, shift], [0, self._scale, shift], [0, 0, 1]])
        self._watched = np.full(samples[0].shape[:2], 255, np.uint8)
        for polygon in ignored:
            corners = np.round((np.asarray(polygon) - shift) / self._scale).astype(np.int32)
            cv2.fillPoly(self._watched, [corners], (0,))
        self._stabiliser = Stabiliser(samples) if stabilise else None
        self._detector: Detector | None = None
        if not outside:
            steady = self._stabiliser.steady_samples(samples) if self._stabiliser else samples
            alone: dict[str, Callable[[], Detector]] = {
                "blocks": BlockDetector,
                "features": FeatureDetector,
            }
            self._detector = alone[method]() if method in alone else BackgroundDetector(steady)
        self._tracker = Tracker(features=method in ("combined", "features"))
        self._repeats = RepeatFilter()
        self._times_s, self._poses = array("d"), array("f")
        self._pose, self._shaken, self._due_s = np.eye(3), False, 0.0

    def run(self, frames: Iterable[Frame], boxes_of: BoxFinder | None = None) -> Iterator[int]:
        """Take in frames, and give the number of each once it is tracked."""
        for number, seen in _ahead(lambda frame: self._see(frame, boxes_of), frames):
            if seen:
                self._tracker.update(*seen)
            yield number

    def finish(self) -> Tracking:
        stamps_s, times_s = np.array(self._times_s), self._repeats.capture_times()
        shift = DIRECTIONS.sum(axis=1).astype(np.float32) * (self._scale - 1) / 2
        picture = whole_picture(self._watched.shape[::-1]).astype(np.float32)
        tracks = [
            replace(
                track,
                time_s=times_s[np.searchsorted(stamps_s, track.time_s)],
                silhouettes=np.minimum(track.silhouettes, picture) * self._scale + shift,
            )
            for track in repair_tracks(self._tracker.finish(), whole=self._detector is None)
        ]
        to_frame = None
        if self._poses:
            poses = np.array(self._poses).reshape(-1, 3, 3)
            to_frame = self._enlarging @ poses @ np.linalg.inv(self._enlarging)
        warnings = tuple(self._stabiliser.warnings) if self._stabiliser else ()
        return Tracking(tracks, times_s, self._repeats.repeats, to_frame, warnings)

    def _see(
        self, frame: Frame, boxes_of: BoxFinder | None
    ) -> tuple[int, tuple[View, Patches] | None]:
        self._times_s.append(frame.time_s)
        repeat, due = self._repeats.is_repeat(frame), frame.time_s >= self._due_s
        # A moving camera's pose is needed for every frame, analysed or not.
        view = self._steadied(frame) if not repeat and (due or self._shaken) else None
        self._shaken = view.shaken if view else self._shaken
        if self._poses or self._shaken:
            still = len(self._times_s) - 1 - len(self._poses) // 9
            self._poses.extend([*np.tile(np.eye(3).ravel(), still), *self._pose.ravel()])
        if view is None or not due:
            return frame.number, None
        if self._detector and view.grey.size > _SMALL_PIXELS:
            self._due_s = frame.time_s + _LEAST_STEP_S
        if self._detector:
            return frame.number, (view, self._detector.detect(view))
        assert boxes_of is not None
        rows = boxes_of(frame)
        corners = through_homography(np.linalg.inv(self._enlarging @ self._pose), rows[:, _CORNERS])
        return frame.number, (view, patches_of_boxes(corners, rows[:, 5].astype(int), view.watched))

    def _steadied(self, frame: Frame) -> View:
        image, watched, seen = frame.image, self._watched, None
        if image.shape[:2] != watched.shape:
            image = cv2.resize(image, watched.shape[::-1], interpolation=cv2.INTER_AREA)
        if self._stabiliser:
            aligned = self._stabiliser.align(image)
            image, self._pose, seen = aligned.image, aligned.to_frame, aligned.seen
            watched = watched if seen is None else watched & seen
        return View(frame.time_s, image, cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), watched, seen)


def through_homography(matrices: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Points (n, k, 2) through one homography or through n."""
    mapped = points @ matrices[..., :2].swapaxes(-1, -2) + matrices[..., None, :, 2]
    return mapped[..., :2] / mapped[..., 2:]


def _ahead(work: Callable[[Frame], Seen], frames: Iterable[Frame]) -> Iterator[Seen]:
    """Work on frames in order in a second thread, a few ahead of the caller."""
    if thread_count() == 1:
        yield from map(work, frames)
        return
    with ThreadPoolExecutor(1) as pool:
        waiting: deque[Future[Seen]] = deque()
        for frame in frames:
            waiting.append(pool.submit(work, frame))
            if len(waiting) > _AHEAD:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
