"""Lines, marks and labels on a video frame."""

from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import cv2
import matplotlib
import numpy as np
import PIL.Image
import PIL.ImageDraw
import PIL.ImageFont

from roadlens.reports.page import Image

Colour = tuple[int, int, int]  # blue, green, red
GREEN, AMBER, CYAN, MAGENTA = (80, 230, 60), (0, 190, 255), (255, 230, 0), (255, 110, 255)
RED, WHITE, GREY = (70, 70, 255), (255, 255, 255), (200, 200, 200)
_SMALLEST_PX, _LARGEST_PX = 800, 1280  # of the longer side: room for labels, and quick to encode
_LABEL_PX = 16


def drawn_size(size: tuple[int, int]) -> tuple[int, int]:
    """The width and height at which a video is annotated; even, as H.264 needs."""
    scale = np.clip(max(size), _SMALLEST_PX, _LARGEST_PX) / max(size)
    return 2 * max(1, round(size[0] * scale / 2)), 2 * max(1, round(size[1] * scale / 2))


class Canvas:
    """A copy of a frame of any size, drawn on in the pixels of the video, whose `size` is given."""

    def __init__(self, image: np.ndarray, size: tuple[int, int]) -> None:
        self._size = drawn_size(size)
        self._scale = np.divide(self._size, size)
        self._labels: list[tuple[int, int, int]] = []
        self.image = cv2.resize(image, self._size)

    def _at(self, pixels: Any) -> np.ndarray:
        scaled = (np.asarray(pixels) + 0.5) * self._scale - 0.5
        return np.round(scaled.clip(-1e5, 1e5)).astype(np.int32)

    def line(self, pixels: Any, colour: Colour, thickness: int = 1, closed: bool = False) -> None:
        cv2.polylines(self.image, [self._at(pixels)], closed, colour, thickness, cv2.LINE_AA)

    def box(self, box: np.ndarray, colour: Colour, thickness: int) -> None:
        first, last = self._at(box.reshape(2, 2)).tolist()
        cv2.rectangle(self.image, first, last, colour, thickness)

    def mark(self, pixel: Any, colour: Colour, shape: int) -> None:
        cv2.drawMarker(self.image, self._at(pixel).tolist(), colour, shape, 12, 2)

    def label(self, text: str, pixel: Any, colour: Colour) -> None:
        """Text above and to the right of a pixel, moved off the picture's edge and other labels."""
        patch = _lettered(text, colour)[: self._size[1], : self._size[0]]
        height, width = patch.shape[:2]
        corner = np.clip(self._at(pixel) - (0, height), 0, np.subtract(self._size, (width, height)))
        x, y = corner.tolist()
        for top in (y, y - height, y - 2 * height, y - 3 * height):
            if 0 <= top <= self._size[1] - height and not any(
                abs(top - other) < height and x < right and left < x + width
                for left, right, other in self._labels
            ):
                y = top
                break
        if y != corner[1]:
            cv2.line(self.image, (x, y), (x, int(corner[1]) + height), colour, 2)
        self._labels.append((x, x + width, y))
        self.image[y : y + height, x : x + width] = patch

    def block(self, caption: str) -> Image:
        encoded = cv2.imencode(".jpg", self.image, [cv2.IMWRITE_JPEG_QUALITY, 82])[1]
        return Image(encoded.tobytes(), caption)


@lru_cache(maxsize=2048)
def _lettered(text: str, colour: Colour) -> np.ndarray:
    """OpenCV's own letters are ASCII only, and lines have names such as Süd."""
    patch = PIL.Image.new("RGB", (int(_font().getlength(text)) + 6, _LABEL_PX), colour)
    PIL.ImageDraw.Draw(patch).text((3, 0), text, (0, 0, 0), _font())
    return np.asarray(patch)


@cache
def _font() -> PIL.ImageFont.FreeTypeFont:
    file = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return PIL.ImageFont.truetype(file, _LABEL_PX - 4)
