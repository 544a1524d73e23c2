"""The sides of a track's silhouettes, as planes through the camera that the vehicle touches."""

from dataclasses import dataclass, replace

import numpy as np

from roadlens.vision.calibration import Calibration
from roadlens.vision.frames import working_size
from roadlens.vision.silhouettes import DIRECTIONS

_HALO_PX = 0.5  # blur makes a patch this much larger than the vehicle, in analysed pixels
_EDGE_ERROR_PX = 0.6
_SHAPE_ERROR_M = 0.07  # no model has a real vehicle's mirrors and rounded corners
_BORDER_PX = 1.5
_ALONG = DIRECTIONS @ [[0, 1], [-1, 0]]


@dataclass(frozen=True)
class Sides:
    """For each frame and side, the plane `normal · (x, y) + rise · z + offset = 0`.

    Places are metres from the calibration's origin. `normal` is complex and points outwards.
    `error_m` is infinite for a side that says nothing about the vehicle.
    """

    normal: np.ndarray
    rise: np.ndarray
    offset: np.ndarray
    error_m: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Sides":
        return Sides(self.normal[rows], self.rise[rows], self.offset[rows], self.error_m[rows])

    def as_ragged_as(self, misses_m: np.ndarray) -> "Sides":
        """With larger errors, if a fit misses the sides by more than their errors explain."""
        sigmas = (np.abs(misses_m) / self.error_m)[np.isfinite(self.error_m)]
        usual = np.quantile(sigmas, 0.75) if len(sigmas) else 0.0
        return replace(self, error_m=self.error_m * max(1.0, usual))

    def distances(self, places: np.ndarray) -> np.ndarray:
        """How far a complex place for each frame lies outside each side."""
        return (self.normal.conj() * places[..., None]).real + self.offset


def sides_of(silhouettes: np.ndarray, calibration: Calibration, size: tuple[int, int]) -> Sides:
    """Silhouettes are in the filmed pixels of a picture of `size`, and below the horizon."""
    pixel = size[0] / working_size(size)[0]
    # Each side runs from where it meets the one before it to where it meets the one after.
    first = silhouettes - np.sqrt(2) * np.roll(silhouettes, 1, axis=1)
    last = np.sqrt(2) * np.roll(silhouettes, -1, axis=1) - silhouettes
    ends = silhouettes[..., None] * DIRECTIONS + np.array([first, last])[..., None] * _ALONG
    margins = np.minimum(ends, np.subtract(size, 1) - ends).min(axis=(0, -1))
    silent = margins < _BORDER_PX * pixel
    # A detector's plain box has slanted sides of no length: they are merely its corners.
    silent[(np.abs(last - first)[:, 1::2] < 1.5 * pixel).all(axis=1), 1::2] = True

    middles = ends.mean(axis=0) - _HALO_PX * pixel * DIRECTIONS
    lines = np.cross(_ideal(middles + _ALONG, calibration), _ideal(middles - _ALONG, calibration))
    planes = lines @ calibration.projection
    scale = np.linalg.norm(planes[..., :3], axis=-1)
    planes /= scale[..., None]
    # A pixel moves a plane by its depth over this scale.
    places = calibration.to_ground(middles[:, 2]) - calibration.origin_m
    depth = places @ calibration.projection[2, :2] + calibration.projection[2, 3]
    pixel_m = pixel * depth[:, None] * np.linalg.norm(lines[..., :2], axis=-1) / scale
    error_m = np.hypot(_EDGE_ERROR_PX * pixel_m, _SHAPE_ERROR_M)
    error_m[silent | np.isnan(error_m)] = np.inf
    return Sides(planes[..., :2] @ (1, 1j), planes[..., 2], planes[..., 3], error_m)


def _ideal(pixels: np.ndarray, calibration: Calibration) -> np.ndarray:
    """Homogeneous pixels, as a lens without distortion would give them."""
    ideal = calibration.undistort(pixels.reshape(-1, 2)).reshape(pixels.shape)
    return np.dstack([ideal, np.ones(pixels.shape[:2])])
