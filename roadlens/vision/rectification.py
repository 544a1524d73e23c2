"""A frame redrawn as the road would look from straight above."""

from dataclasses import dataclass

import cv2
import numpy as np

from roadlens.vision.calibration import Calibration
from roadlens.vision.frames import COARSEST_M_PER_PIXEL, working_size

_SAMPLES = 160


@dataclass(frozen=True, eq=False)
class RectifiedView:
    """A BGRA picture with x to the right and y up, transparent where no usable road is seen."""

    image: np.ndarray
    left_m: float  # the outer edges of the first column and row
    top_m: float
    metres_per_pixel: float

    @property
    def extent_m(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        height_m, width_m = np.multiply(self.image.shape[:2], self.metres_per_pixel)
        return self.left_m, self.left_m + width_m, self.top_m - height_m, self.top_m

    def to_pixels(self, ground_m: np.ndarray) -> np.ndarray:
        return (ground_m - (self.left_m, self.top_m)) * (1, -1) / self.metres_per_pixel - 0.5


def rectify(image: np.ndarray, calibration: Calibration, longest_px: int = 1200) -> RectifiedView:
    """The road in a full-size BGR frame, as far as it can be measured or has control points."""
    height, width = image.shape[:2]
    trusted = np.arange(len(calibration.points.pixels)) != calibration.suspect
    coarsest_m = max(
        COARSEST_M_PER_PIXEL * working_size((width, height))[0] / width,
        1.2 * np.nanmax(calibration.metres_per_pixel(calibration.points.pixels[trusted])),
    )
    samples = _grid(np.linspace(0, width - 1, _SAMPLES), np.linspace(0, height - 1, _SAMPLES))
    usable = samples[calibration.metres_per_pixel(samples) <= coarsest_m]
    places = np.vstack([calibration.to_ground(usable), calibration.points.ground_m[trusted]])
    margin_m = 0.02 * np.ptp(places, axis=0).max()
    low, high = places.min(axis=0) - margin_m, places.max(axis=0) + margin_m
    step_m = float((high - low).max() / longest_px)
    columns, rows = np.round((high - low) / step_m).astype(int)
    xs, ys = (
        low[0] + (np.arange(columns) + 0.5) * step_m,
        high[1] - (np.arange(rows) + 0.5) * step_m,
    )
    ground_m = _grid(xs, ys)
    pixels = calibration.to_pixels(ground_m)
    seen: np.ndarray = np.all((pixels >= 0) & (pixels <= (width - 1, height - 1)), axis=1)
    # A lens model folds places far outside the view back into it; those do not map back.
    missed_m = np.linalg.norm(calibration.to_ground(pixels[seen]) - ground_m[seen], axis=1)
    seen[seen] = (missed_m < coarsest_m) & (
        calibration.metres_per_pixel(pixels[seen]) <= coarsest_m
    )
    sources = np.where(seen[:, None], pixels, -9).astype(np.float32).reshape(rows, columns, 2)
    view = cv2.remap(
        cv2.cvtColor(image, cv2.COLOR_BGR2BGRA), sources[..., 0], sources[..., 1], cv2.INTER_LINEAR
    )
    return RectifiedView(view, float(low[0]), float(high[1]), step_m)


def _grid(xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
