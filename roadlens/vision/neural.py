"""Road users found by the user's own ONNX model, in YOLOX or YOLOv8 layout."""

import ast
import re
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from roadlens.core.compiled import thread_count
from roadlens.core.confinement import is_confined
from roadlens.core.errors import InputError, naming_file
from roadlens.core.kind_words import kind_of_word
from roadlens.core.trajectories import KINDS
from roadlens.vision.frames import Frame
from roadlens.vision.road_user_boxes import one_box_each, within_picture

_PADDING = 114
_USUAL_SIDE = 640
_NO_ROAD_USER = -2
_COCO_CLASSES = 80
_COCO_NAMES = {0: "person", 1: "bicycle", 2: "car", 3: "motorcycle", 5: "bus", 7: "truck"}
# Detectors' classes that are not read as in a table of road users. -1 leaves the kind open.
_DATA_SET_CLASSES = {
    "rider": KINDS.index("pedestrian"),
    "motor": KINDS.index("motorcycle"),
    **dict.fromkeys(("vehicle", "tricycle", "awningtricycle"), -1),
    # Boxed apart from what pulls them, so they would be counted as a second vehicle.
    **dict.fromkeys(("trailer", "semitrailer"), _NO_ROAD_USER),
}
# The key that names a tensor's file, after the last byte of its length, however that is padded.
_EXTERNAL_DATA = re.compile(rb"[\x00\x08]location")
_EXPORT = "export a YOLOX or YOLOv8 detector to ONNX, for one picture at a time and without NMS"


class OnnxDetector:
    """`size` is the video's full width and height; frames may be scaled copies."""

    def __init__(self, model_path: Path, size: tuple[int, int], *, confidence: float = 0.3) -> None:
        if not 0 < confidence <= 1:
            raise InputError(
                f"a confidence of {confidence:g} is not possible",
                remedy="give a number above 0 and up to 1, such as 0.3",
            )
        self.size, self.confidence = size, confidence
        self.warnings: list[str] = []
        self._path = Path(model_path)
        with naming_file(model_path):
            self._session = _open(self._path)
            metadata = self._session.get_modelmeta().custom_metadata_map
            self._input = self._session.get_inputs()[0]
            self.input_size = _input_size(self._input.shape, metadata, size)
            self._recognise(metadata)

    def boxes(self, frame: Frame) -> np.ndarray:
        """Rows of left, top, right, bottom in the full-size picture, confidence, and kind."""
        room, size = np.array(self.input_size), np.array(self.size)
        fitted = np.rint(size * (room / size).min()).astype(int).clip(1)
        left, top = (0, 0) if self.layout == "YOLOX" else (room - fitted) // 2
        method = cv2.INTER_AREA if frame.image.shape[1] > 2 * fitted[0] else cv2.INTER_LINEAR
        picture = np.full((room[1], room[0], 3), _PADDING, np.uint8)
        picture[top : top + fitted[1], left : left + fitted[0]] = cv2.resize(
            frame.image, fitted.tolist(), interpolation=method
        )
        output = self._run(
            picture if self.layout == "YOLOX" else picture[..., ::-1] / np.float32(255)
        )
        centres, sides, scores, kinds = self._candidates(output.T if self._by_column else output)
        edges = np.hstack([centres - sides / 2, centres + sides / 2]) - (left, top, left, top)
        # The model counts from the picture's corner, and we from the middle of its first pixel.
        rows = np.column_stack([edges * np.tile(size / fitted, 2) - 0.5, scores, kinds])
        return one_box_each(within_picture(rows[kinds != _NO_ROAD_USER], self.size))

    def _candidates(self, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        first = 5 if self.layout == "YOLOX" else 4
        classes = rows[:, first : first + len(self._kinds)]
        scores = classes.max(axis=1) * (rows[:, 4] if self.layout == "YOLOX" else 1)
        sure = scores >= self.confidence
        centres, sides = rows[sure, :2], rows[sure, 2:4]
        if self._cells is not None:
            corners, strides = self._cells[sure, :2], self._cells[sure, 2:]
            centres, sides = (centres + corners) * strides, np.exp(sides.clip(max=20)) * strides
        return centres, sides, scores[sure], self._kinds[classes[sure].argmax(axis=1)]

    def _run(self, picture: np.ndarray) -> np.ndarray:
        precision = np.float16 if "float16" in self._input.type else np.float32
        batch = np.ascontiguousarray(picture.transpose(2, 0, 1)[None], precision)
        try:
            output = np.asarray(self._session.run(None, {self._input.name: batch})[0], np.float32)
        except Exception as error:  # onnxruntime's errors have no common base
            cause = f"the model does not run on a picture ({_reason(error)})"
            raise InputError(cause, remedy=_EXPORT, file=self._path) from None
        if output.ndim != 3 or len(output) != 1:
            raise _unknown_layout(output.shape)
        return output[0]

    def _recognise(self, metadata: dict[str, str]) -> None:
        """Tell the layout from the answer to a blank picture, which has a row for every cell."""
        output = self._run(np.zeros((*self.input_size[::-1], 3), np.uint8))
        names = _class_names(metadata)
        grids = (_cells(self.input_size, strides) for strides in ((8, 16, 32), (8, 16, 32, 64)))
        cells = next((grid for grid in grids if len(grid) in output.shape), None)
        if cells is None or metadata.get("task") == "obb":
            raise _unknown_layout((1, *output.shape))
        self._by_column = output.shape[1] == len(cells)
        rows = output.T if self._by_column else output
        no_objectness = self._by_column or rows.shape[1] == 4 + (len(names) or _COCO_CLASSES)
        self.layout, first = ("YOLOv8", 4) if no_objectness else ("YOLOX", 5)
        count = len(names) or rows.shape[1] - first  # masks or key points may follow the classes
        scores = rows[:, 4 : first + count]
        if not 0 < count <= rows.shape[1] - first or not (np.abs(scores - 0.5) < 0.501).all():
            raise _unknown_layout((1, *output.shape))
        # Decoded centres spread over the picture; raw ones are offsets of about one cell.
        decoded = np.median(rows[:, 0]) > self.input_size[0] / 8
        if no_objectness and not decoded:
            raise InputError("the model's boxes are not in pixels", remedy=_EXPORT)
        self._cells = None if decoded else cells
        self._kinds = self._kinds_of(names, count)

    def _kinds_of(self, names: list[str], count: int) -> np.ndarray:
        if not names and count != _COCO_CLASSES:
            self.warnings.append(
                f"The model does not name its classes and has {count}, not COCO's 80, so "
                "everything that it finds is taken for a road user of unknown kind."
            )
            return np.full(count, -1)
        names = names or [_COCO_NAMES.get(index, "") for index in range(count)]
        kinds = np.array([_kind_of_class(name) for name in names])
        if (kinds == _NO_ROAD_USER).all():
            raise InputError(
                f"none of the model's classes is a road user: {', '.join(names[:8])[:200]}",
                remedy=f"use a model with classes such as {', '.join(KINDS)}",
            )
        return kinds


def _kind_of_class(name: str) -> int:
    word = re.sub(r"[^a-z0-9]", "", name.casefold())
    kind = kind_of_word(word)
    usual = KINDS.index(kind) if kind else _NO_ROAD_USER
    return _DATA_SET_CLASSES.get(word.removesuffix("s"), usual)


def _open(path: Path) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise InputError(
            "an ONNX model needs the package onnxruntime, which is not installed",
            remedy="run `pip install onnxruntime`, which is the extra `onnx`",
        ) from None
    if not path.is_file():
        raise InputError("there is no such file", remedy="check the name and the folder")
    if is_confined() and _EXTERNAL_DATA.search(path.read_bytes()):
        raise InputError(
            "a job cannot use a model that keeps its weights in other files",
            remedy="export it as one file, without external data",
        )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.inter_op_num_threads = thread_count(), 1
    options.log_severity_level = 4
    # Between frames the cores are needed for decoding and tracking.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    try:
        session = onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
    except Exception as error:
        cause = f"this is not a usable ONNX model ({_reason(error)})"
        raise InputError(cause, remedy=f"copy the file again, or {_EXPORT}") from None
    if len(session.get_inputs()) != 1:
        raise InputError("the model takes other inputs than one picture", remedy=_EXPORT)
    return session


def _reason(error: Exception) -> str:
    return " ".join(str(error).rpartition("failed:")[2].split())[:200].rstrip(".")


def _unknown_layout(shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"the model's output, of shape {shape}, is in neither YOLOX nor YOLOv8 layout",
        remedy=f"{_EXPORT}; or run it yourself and give its boxes as a MOTChallenge file",
    )


def _input_size(
    shape: list[Any], metadata: dict[str, str], size: tuple[int, int]
) -> tuple[int, int]:
    """Open sides follow the video's shape, at the size that the model was trained for."""
    if len(shape) != 4 or (isinstance(shape[1], int) and shape[1] != 3):
        cause = f"the model's input has the shape {tuple(shape)}, not (1, 3, height, width)"
        raise InputError(cause, remedy=_EXPORT)
    trained = [int(side) for side in re.findall(r"\d{2,4}", metadata.get("imgsz", ""))]
    scale = max(trained, default=_USUAL_SIDE) / max(size)
    step = 64 if metadata.get("stride") == "64" else 32
    width, height = (
        fixed if isinstance(fixed, int) and fixed > 0 else -(-round(side * scale) // step) * step
        for fixed, side in zip(shape[:1:-1], size, strict=True)
    )
    return width, height


def _class_names(metadata: dict[str, str]) -> list[str]:
    """Exporters write a Python or JSON list, or a dictionary by class number."""
    if "names" not in metadata:
        return []
    try:
        names = ast.literal_eval(metadata["names"])
        if isinstance(names, dict):
            by_number = {int(number): name for number, name in names.items()}
            names = [by_number[number] for number in range(len(names))]
        return [str(name) for name in names]
    except (ValueError, SyntaxError, TypeError, KeyError, RecursionError):
        raise InputError(
            "the class names in the model's metadata cannot be read",
            remedy="write `names` like {0: 'car', 1: 'bus'}",
        ) from None


def _cells(size: tuple[int, int], strides: tuple[int, ...]) -> np.ndarray:
    """Column, row and stride of every cell, in the order of the model's output."""
    grids = []
    for stride in strides:
        rows, columns = np.indices((size[1] // stride, size[0] // stride)).reshape(2, -1)
        grids.append(np.column_stack([columns, rows, np.full(len(rows), stride)]))
    return np.vstack(grids)
