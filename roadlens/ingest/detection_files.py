"""Boxes from another detector, as a MOTChallenge file: detections, ground truth or tracks."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import expit

from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.tables import Column, Table, open_table
from roadlens.ingest.trajectory_kinds import standard_kinds
from roadlens.vision.frames import Frame
from roadlens.vision.road_user_boxes import within_picture

_FRAME = Column("frame", "integer", aliases=("frame_id", "frame_number", "frame_no"))
_BOX = [
    Column(name, aliases=(f"bb_{name}", f"bbox_{name}", f"{name}_px", *others))
    for name, others in (
        ("left", ("x", "x1", "xmin")),
        ("top", ("y", "y1", "ymin")),
        ("width", ("w",)),
        ("height", ("h",)),
    )
]
_SCORE = Column("conf", aliases=("confidence", "score", "scored"), required=False)
_KIND = Column("kind", "text", aliases=("class_name", "label", "class"), required=False)
_NAMES = ["frame", "id", "left", "top", "width", "height", "conf", "class"]
_FORM = "Give rows of frame, id, left, top, width, height, confidence."
_OWN_FILE = "Give the detections of this video, made at its full size."


@dataclass(frozen=True, eq=False)
class FileDetections:
    frames: np.ndarray  # ascending, from 1
    rows: np.ndarray
    warnings: list[str]

    def boxes(self, frame: Frame) -> np.ndarray:
        """Rows of left, top, right, bottom in the full-size picture, confidence, and kind."""
        first, end = np.searchsorted(self.frames, [frame.number, frame.number + 1])
        return self.rows[first:end].copy()


def read_detections(
    path: Path, *, frame_count: int | None, size: tuple[int, int], confidence: float = 0.3
) -> FileDetections:
    """Read the boxes for a video of `size` and `frame_count`, which is None if unknown."""
    with naming_file(path):
        table = _read(path)
        warnings = list(table.warnings)
        frames = _frames(table, frame_count, warnings)
        edges, scores = _edges(table, size, warnings), _scores(table, warnings)
        if not (sure := scores >= confidence).any():
            raise InputError(
                f"no box has a confidence of {confidence:g}; the highest is {scores.max():.2g}",
                remedy="lower the confidence that is asked for",
            )
    # Numbered classes mean something else in every data set, so only words are believed.
    kinds = np.full(len(frames), -1)
    if "kind" in table.frame:
        kinds = standard_kinds(table.frame["kind"].array, {}, []).codes
    rows = within_picture(np.column_stack([edges, scores, kinds, frames])[sure], size)
    rows = rows[np.argsort(rows[:, 6], kind="stable")]
    return FileDetections(rows[:, 6].astype(int), rows[:, :6], warnings)


def _read(path: Path) -> Table:
    file, columns = open_table(path), [_FRAME, *_BOX, _SCORE, _KIND]
    if file.has(_FRAME) or any(file.has(column) for column in _BOX):
        return file.read(columns)
    width = len(file.headers)
    if width < 6:
        raise InputError("this is no MOTChallenge file: it has under six columns", remedy=_FORM)
    names = [*_NAMES, *(f"unused {number}" for number in range(len(_NAMES), width))]
    return open_table(path, names=names[:width]).read(columns)


def _frames(table: Table, frame_count: int | None, warnings: list[str]) -> np.ndarray:
    frames = table.frame["frame"].to_numpy(np.int64)
    if frames.min() < 0:
        raise table.error(int(frames.argmin()), "frame", "The frame is negative.", _FORM)
    if frames.min() == 0:
        frames = frames + 1
        warnings.append("The detections have a frame 0, so their frames were counted from 0.")
    if frame_count is None:
        return frames
    # Decoders disagree about a few frames at the ends of a clip.
    if frames.max() > frame_count + max(2, 0.01 * frame_count):
        cause = f"There is a box in frame {frames.max():,}, but the video has {frame_count:,}."
        raise table.error(int(frames.argmax()), "frame", cause, _OWN_FILE)
    if np.ptp(frames) + 1 < 0.75 * frame_count:
        warnings.append(
            f"The detections cover only frames {frames.min():,} to {frames.max():,} of "
            f"{frame_count:,}. Nothing is counted in the rest; check that they are this video's."
        )
    return frames


def _edges(table: Table, size: tuple[int, int], warnings: list[str]) -> np.ndarray:
    corners = table.frame[["left", "top"]].to_numpy(float)
    sides = table.frame[["width", "height"]].to_numpy(float)
    if (sides < 0).any():
        row, axis = np.argwhere(sides < 0)[0]
        raise table.error(row, ("width", "height")[axis], "The size is negative.", _FORM)
    if sides.max() <= 1.5:
        raise InputError("no box is larger than a pixel", remedy="give pixels, not fractions")
    # The first pixel is number 1, and its left edge lies at -0.5.
    edges = np.hstack([corners, corners + sides]) - 1.5
    if (
        len(sides) >= 20
        and (sides > corners).all()
        and (corners.max(axis=0) > np.divide(size, 3)).any()
    ):
        raise InputError("the boxes seem to give right and bottom, not their size", remedy=_FORM)
    # Boxes may reach out of the picture, but few begin beyond it.
    beyond = (edges[:, :2] > size).any(axis=1)
    if beyond.mean() > 0.02:
        raise InputError(
            f"{beyond.mean():.0%} of the boxes lie outside the {size[0]} x {size[1]} picture",
            place=f"line {table.lines[beyond.argmax()]}",
            remedy=_OWN_FILE,
        )
    reach = edges[:, 2:].max(axis=0)
    if len(sides) >= 100 and (reach < 0.7 * np.array(size)).all():
        warnings.append(
            f"All detections lie in the top left {reach[0]:.0f} x {reach[1]:.0f} pixels of "
            f"{size[0]} x {size[1]}. Check that they were not made on a smaller copy."
        )
    return edges


def _scores(table: Table, warnings: list[str]) -> np.ndarray:
    """Confidences from 0 to 1. In ground truth, 0 marks a box to ignore."""
    scores = table.frame.reindex(columns=["conf"])["conf"].to_numpy(float)
    given = scores[np.isfinite(scores) & (scores != -1)]
    if not given.any():
        return np.ones(len(scores))
    if given.min() >= 0 and given.max() <= 1.001:
        scaled = scores.clip(max=1)
    elif given.min() >= 0 and 10 < given.max() <= 100:
        scaled = scores / 100
        warnings.append("The detections' scores were read as percentages.")
    else:
        warnings.append("The detections' scores are not from 0 to 1, and were read as log-odds.")
        return np.nan_to_num(expit(scores), nan=1)
    return np.where(np.isnan(scores) | (scores == -1), 1, scaled)
