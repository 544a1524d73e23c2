"""A model of the empty scene, and the pixels of a frame that differ from it."""

from collections.abc import Sequence

import cv2
import numpy as np

from roadlens.core.compiled import kernel
from roadlens.vision.patches import View
from roadlens.vision.scene import empty_scene, median_picture

SHADOW, FAINT, STRONG = 1, 2, 3  # classes of pixel; 0 is background
UNLIT = 4  # added to the last two where they are black: hard shadow, tyres or dark paint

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
        change, classes = np.empty_like(limit), np.empty_like(limit)
        flat = image.ravel(), self.image.ravel(), change.ravel(), limit.ravel(), classes.ravel()
        _compare(*flat, view.watched.ravel())
        _classify(*flat, np.flatnonzero(classes.view(bool)), 255 * self._gain.min())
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
def _compare(
    image: np.ndarray,
    scene: np.ndarray,
    change: np.ndarray,
    limit: np.ndarray,
    marks: np.ndarray,
    watched: np.ndarray,
) -> None:
    """Note each pixel's largest change of colour, and mark those over the limit.

    The arrays are flat and the loop has no branch, so that it runs on many pixels at once.
    """
    for i in range(len(change)):
        most = np.uint8(0)
        for k in range(3):
            new, old = image[3 * i + k], scene[3 * i + k]
            most = max(most, np.uint8(max(new, old) - min(new, old)))
        change[i] = most
        marks[i] = (most > limit[i]) & (watched[i] > 0)


@kernel
def _classify(
    image: np.ndarray,
    scene: np.ndarray,
    change: np.ndarray,
    limit: np.ndarray,
    classes: np.ndarray,
    marked: np.ndarray,
    white: float,
) -> None:
    """Give each `marked` pixel its class. `white` is where the sensor saturates."""
    for i in marked:
        b0, g0, r0 = float(scene[3 * i]), float(scene[3 * i + 1]), float(scene[3 * i + 2])
        b, g, r = float(image[3 * i]), float(image[3 * i + 1]), float(image[3 * i + 2])
        # A shadow dims the scene and leaves its hue nearly as it was.
        dimming = (b + g + r) / (b0 + g0 + r0 + 1)
        tint = max(abs(b - dimming * b0), abs(g - dimming * g0), abs(r - dimming * r0))
        shaded = dimming < 1 and tint < 10
        if dimming < 1 and min(b, g, r) > 0.94 * white:
            classes[i] = 0
        elif shaded and dimming > _DARKEST_SHADOW:
            classes[i] = SHADOW
        else:
            classes[i] = (STRONG if change[i] > 2.0 * limit[i] else FAINT) + UNLIT * shaded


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
    width = image.shape[1]
    rates = np.empty(3 * width, np.float32)
    # Three plain passes over a row run on many pixels at once; one with branches does not.
    for y in range(first_row, image.shape[0], _TURNS):
        for x in range(width):
            covered, free = classes[y, x] > 0, (classes[y, x] == 0) & (watched[y, x] > 0)
            stood_s = np.float32(covered_s[y, x] + elapsed_s * covered)
            parked = covered & (stood_s >= _PARKED_S)
            covered_s[y, x] = np.float32(0) if free | parked else stood_s
            rate = usual_rate * np.float32(free)
            rates[3 * x] = rates[3 * x + 1] = rates[3 * x + 2] = rate + np.float32(parked)
        for x in range(width):
            free = (classes[y, x] == 0) & (watched[y, x] > 0)
            rate = usual_rate * np.float32(free)
            noise = deviation[y, x] + rate * (np.float32(change[y, x]) - deviation[y, x])
            deviation[y, x] = noise
            limit[y, x] = np.int32(min(max(_LEAST_CONTRAST, _NOISE_FACTOR * noise), 80.0))
        seen, mean, shown = image[y].ravel(), colour[y].ravel(), scene[y].ravel()
        for i in range(3 * width):
            mean[i] += rates[i] * (np.float32(seen[i]) - mean[i])
            shown[i] = np.int32(mean[i] + np.float32(0.5))
