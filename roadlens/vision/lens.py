"""Lens distortion in OpenCV's model: radial k1, k2, k3 and tangential p1, p2."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

_WIDEST = 6.0  # in focal lengths from the axis, which is 80 degrees
_FLATTEST = 0.1  # where the polynomial is flatter, it is about to fold back and means nothing


@dataclass(frozen=True)
class Lens:
    """Pixels are those of the full-size picture. Without `centre_px`, its middle is meant."""

    focal_px: float
    centre_px: tuple[float, float] | None = None
    k1: float = 0.0
    k2: float = 0.0
    p1: float = 0.0
    p2: float = 0.0
    k3: float = 0.0

    def centred(self, size: tuple[int, int]) -> "Lens":
        """This lens with its centre filled in, which the other methods need."""
        return replace(self, centre_px=self.centre_px or ((size[0] - 1) / 2, (size[1] - 1) / 2))

    def distort(self, pixels: np.ndarray) -> np.ndarray:
        """Where undistorted pixels (..., 2) are filmed; NaN outside the lens's field."""
        rays = self._rays(pixels)
        radius = np.abs(rays)
        filmed = rays * self._gain(radius) + self._tangential(rays)
        return self._pixels(filmed * np.where(radius <= self._radii[0][-1], 1, np.nan))

    def undistort(self, pixels: np.ndarray) -> np.ndarray:
        """Where filmed pixels (..., 2) would be without distortion. See also `covers`."""
        filmed = self._rays(pixels)
        true_radii, filmed_radii = self._radii
        rays = np.zeros_like(filmed)
        for _ in range(8 if self.p1 or self.p2 else 1):
            radial = filmed - self._tangential(rays)
            rays = radial * (1 / self._gain(np.interp(np.abs(radial), filmed_radii, true_radii)))
        return self._pixels(rays)

    def covers(self, pixels: np.ndarray) -> np.ndarray:
        """Whether the coefficients hold at these filmed pixels. Elsewhere, `undistort` guesses."""
        return np.abs(self._rays(pixels)) <= self._radii[1][-1]

    @cached_property
    def _radii(self) -> tuple[np.ndarray, np.ndarray]:
        """True and filmed distances from the axis, as far as the one grows with the other."""
        true = _WIDEST * np.linspace(0, 1, 2000) ** 2
        filmed = true * self._gain(true)
        flat = np.flatnonzero(np.diff(filmed) < _FLATTEST * np.diff(true))
        end = flat[0] + 1 if len(flat) else len(true)
        return true[:end], filmed[:end]

    def _gain(self, radius: np.ndarray) -> np.ndarray:
        square = radius**2
        return 1 + square * (self.k1 + square * (self.k2 + square * self.k3))

    def _tangential(self, rays: np.ndarray) -> np.ndarray:
        x, y, square = rays.real, rays.imag, np.abs(rays) ** 2
        right = 2 * self.p1 * x * y + self.p2 * (square + 2 * x**2)
        return right + 1j * (self.p1 * (square + 2 * y**2) + 2 * self.p2 * x * y)

    def _rays(self, pixels: np.ndarray) -> np.ndarray:
        """Offsets from the axis in focal lengths, as complex numbers."""
        return ((pixels - self._centre) / self.focal_px) @ np.array([1, 1j])

    def _pixels(self, rays: np.ndarray) -> np.ndarray:
        return np.stack([rays.real, rays.imag], axis=-1) * self.focal_px + self._centre

    @property
    def _centre(self) -> np.ndarray:
        if self.centre_px is None:
            raise ValueError("the lens has no centre yet; call centred(size)")
        return np.array(self.centre_px)
