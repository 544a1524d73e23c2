"""A model of the empty scene, and the pixels of a frame that differ from it."""

from collections.abc import Sequence

import cv2
import numpy as np

from roadlens.core.compiled import kernel
from roadlens.vision.patches import View
from roadlens.vision.scene import empty_scene, median_picture

SHADOW, FAINT, STRONG = 1, 2, 3  # classes of pixel; 0 is background

_LEAST_CONTRAST = 12.0  # grey levels; compression noise stays below this
_NOISE_FACTOR = 4.0  # times a pixel's own mean deviation, which is large in foliage
_ADAPTATION_S = 4.0
_PARKED_S = 150.0  # longer than a red light: what stands this long joins the scene
_STANDING_S = 1.5
_DARKEST_SHADOW = 0.42
_TURNS = 4  # each row of the model learns from one frame in so many
# How much of the contrast round a pixel may show in it: blur and a trembling camera smear edges.
_SMEAR, _SMEAR_SHAKEN = 0.12, 0.4


class Background:
    """Learnt from frames spread over time, so traffic may be there from the start."""

    def __init__(self, samples: Sequence[np.ndarray]) -> None:
        reference = np.median([_thumbnail(sample) for sample in samples], axis=0)
        levelled = [_gained(sample, _exposure(sample, reference)) for sample in samples]
        self.image = empty_scene(levelled)
        changes = [_largest_channel(cv2.absdiff(s, self.image)) for s in levelled[::3]]
        self._colour = self.image.astype(np.float32)
        # Capped, because in a busy lane the deviation is that of the traffic.
        self._deviation = np.minimum(median_picture(changes), 5).astype(np.float32)
        self._limit = np.maximum(_NOISE_FACTOR * self._deviation, _LEAST_CONTRAST).astype(np.uint8)
        self._covered_s = np.zeros(self._limit.shape, np.float32)
        self._relief = np.zeros_like(self._limit)
        self._relief_s = -np.inf
        self._gain = np.ones(3)
        self._learnt_s = [np.inf] * _TURNS
        self._turn = 0

    def classify(self, view: View, *, learn: bool = True) -> np.ndarray:
        """The class of each pixel. The model learns from those that are background."""
        if abs(view.time_s - self._relief_s) > 2:
            grey = cv2.cvtColor(self.image, cv2.COLOR_BGR2GRAY)
            self._relief = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
            self._relief_s = view.time_s
        self._gain = _exposure(view.image, _thumbnail(self.image))
        image = _gained(view.image, self._gain)
        smear = _SMEAR_SHAKEN if view.shaken else _SMEAR
        limit = cv2.addWeighted(self._limit, 1, self._relief, smear, 0)
        change = _largest_channel(cv2.absdiff(image, self.image))
        classes = cv2.compare(change, limit, cv2.CMP_GT) & view.watched
        _classify(image, self.image, change, limit, 255 * self._gain.min(), classes)
        if learn:
            self._turn = turn = (self._turn + 1) % _TURNS
            elapsed_s = max(view.time_s - self._learnt_s[turn], 0.0)
            self._learnt_s[turn] = view.time_s
            model = self.image, self._colour, self._deviation, self._limit, self._covered_s
            _learn(image, change, classes, view.watched, turn, elapsed_s, *model)
        return classes

    def absorb_ghosts(self, image: np.ndarray, outlines: list[np.ndarray]) -> np.ndarray:
        """Take as scene the patches that differ because something has left it, and say which.

        The outline of a ghost is an edge in the model but not in the frame. That of a waiting
        vehicle is plainly the reverse, so a speck that stands gets no benefit of doubt.
        """
        if not outlines:
            return np.zeros(0, int)
        sampled = [outline[:: max(1, len(outline) // 48)] for outline in outlines]
        points, counts = np.concatenate(sampled), np.array([len(each) for each in sampled])
        measures = [
            _edge_strength(self.image, points),
            _edge_strength(image, points) * self._gain.mean(),
            self._covered_s[points[:, 1], points[:, 0]],
        ]
        known, seen, covered_s = (
            np.add.reduceat(measures, counts.cumsum() - counts, axis=1) / counts
        )
        stuck = (covered_s > _STANDING_S) & (np.array([len(each) for each in outlines]) < 64)
        ghosts = np.flatnonzero(known > np.where(stuck, 0.75, 1.7) * seen)
        for ghost in ghosts:
            self._absorb(image, outlines[ghost])
        return ghosts

    def _absorb(self, image: np.ndarray, outline: np.ndarray) -> None:
        x, y, width, height = cv2.boundingRect(outline)
        left, top = max(x - 2, 0), max(y - 2, 0)
        place = np.s_[top : y + height + 2, left : x + width + 2]
        mask = np.zeros_like(self._limit[place])
        cv2.fillPoly(mask, [outline], (1,), offset=(-left, -top))
        inside = cv2.dilate(mask, np.ones((5, 5), np.uint8)) > 0
        scene = _gained(image[place], self._gain)[inside]
        self.image[place][inside] = self._colour[place][inside] = scene


def _thumbnail(image: np.ndarray) -> np.ndarray:
    step = max(1, image.shape[1] // 48)
    return image[::step, ::step].reshape(-1, 3).astype(np.float32)


def _exposure(image: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The gain of each colour that undoes the camera's exposure and white balance."""
    ratios = (reference + 1) / (_thumbnail(image) + 1)
    return np.partition(ratios, len(ratios) // 2, axis=0)[len(ratios) // 2].astype(float)


def _gained(image: np.ndarray, gain: np.ndarray) -> np.ndarray:
    if np.abs(gain - 1).max() < 0.008:
        return image
    if np.ptp(gain) < 0.016:
        return cv2.convertScaleAbs(image, alpha=gain.mean())
    return cv2.transform(image, np.diag(gain))


def _largest_channel(image: np.ndarray) -> np.ndarray:
    blue, green, red = cv2.split(image)
    return cv2.max(cv2.max(blue, green), red)


def _edge_strength(image: np.ndarray, points: np.ndarray) -> np.ndarray:
    x = np.minimum(np.maximum(points[:, 0], 2), image.shape[1] - 3)
    y = np.minimum(np.maximum(points[:, 1], 2), image.shape[0] - 3)
    across = image[y, x + 2].astype(np.float32) - image[y, x - 2]
    down = image[y + 2, x].astype(np.float32) - image[y - 2, x]
    return np.hypot(across, down).mean(axis=1)


@kernel
def _classify(
    image: np.ndarray,
    scene: np.ndarray,
    change: np.ndarray,
    limit: np.ndarray,
    white: float,
    classes: np.ndarray,
) -> None:
    """Replace each mark in `classes` by its class. `white` is where the sensor saturates."""
    for y in range(image.shape[0]):
        for x in range(image.shape[1]):
            if classes[y, x] == 0:
                continue
            b0, g0, r0 = float(scene[y, x, 0]), float(scene[y, x, 1]), float(scene[y, x, 2])
            b, g, r = float(image[y, x, 0]), float(image[y, x, 1]), float(image[y, x, 2])
            # A shadow dims the scene and leaves its hue nearly as it was.
            dimming = (b + g + r) / (b0 + g0 + r0 + 1)
            tint = max(abs(b - dimming * b0), abs(g - dimming * g0), abs(r - dimming * r0))
            if dimming < 1 and min(b, g, r) > 0.94 * white:
                classes[y, x] = 0
            elif _DARKEST_SHADOW < dimming < 1 and tint < 10:
                classes[y, x] = SHADOW
            else:
                classes[y, x] = STRONG if change[y, x] > 2.0 * limit[y, x] else FAINT


@kernel
def _learn(
    image: np.ndarray,
    change: np.ndarray,
    classes: np.ndarray,
    watched: np.ndarray,
    first_row: int,
    elapsed_s: float,
    scene: np.ndarray,
    colour: np.ndarray,
    deviation: np.ndarray,
    limit: np.ndarray,
    covered_s: np.ndarray,
) -> None:
    usual_rate = np.float32(min(elapsed_s / _ADAPTATION_S, 1.0))
    for y in range(first_row, image.shape[0], _TURNS):
        for x in range(image.shape[1]):
            rate = usual_rate
            if classes[y, x]:
                covered_s[y, x] += elapsed_s
                if covered_s[y, x] < _PARKED_S:
                    continue
                rate = np.float32(1)
            elif watched[y, x]:
                deviation[y, x] += rate * (np.float32(change[y, x]) - deviation[y, x])
                limit[y, x] = np.uint8(
                    min(max(_LEAST_CONTRAST, _NOISE_FACTOR * deviation[y, x]), 80)
                )
            else:
                continue
            covered_s[y, x] = 0
            for channel in range(3):
                old = colour[y, x, channel]
                new = old + rate * (np.float32(image[y, x, channel]) - old)
                colour[y, x, channel] = new
                scene[y, x, channel] = np.uint8(np.int32(new + np.float32(0.5)))
