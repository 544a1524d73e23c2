"""A track while its road user is in view, and the finished track that it becomes."""

from array import array
from dataclasses import dataclass

import numpy as np

from roadlens.core.trajectories import KINDS
from roadlens.vision.silhouettes import DIRECTIONS, SIDES, boxes_of, moved

_ESTABLISHED_S = 0.4
_VELOCITY_MEMORY_S = 0.25
_ROW = 2 + SIDES  # time, clear, silhouette
_SAMPLED = np.linspace(0.25, 0.75, 5)


@dataclass(frozen=True)
class ImageTrack:
    """One road user in the picture. `clear` is false where its patch was shared with another.

    There its silhouette is the last clear one, carried along by its own features.
    """

    time_s: np.ndarray
    silhouettes: np.ndarray
    clear: np.ndarray
    kind: str | None = None  # where a detector or a correction has named it

    @property
    def boxes(self) -> np.ndarray:
        return boxes_of(self.silhouettes)

    def __getitem__(self, rows: np.ndarray | slice) -> "ImageTrack":
        return ImageTrack(self.time_s[rows], self.silhouettes[rows], self.clear[rows], self.kind)


@dataclass(frozen=True)
class Fragment:
    """A finished track, perhaps one of several of its road user, and its mean colour."""

    track: ImageTrack
    colour: np.ndarray
    carried_px: float = 0.0  # how far its features went, as the crow flies
    # Before and after these times it lay at the picture's edge and showed nothing but shadow.
    lit_s: tuple[float, float] = (-np.inf, np.inf)


def centre_of(silhouette: np.ndarray) -> complex:
    right, bottom, left, top = silhouette[::2].tolist()
    return complex(right - left, bottom - top) / 2


def size_of(silhouette: np.ndarray) -> float:
    """The side of a square as large as the silhouette's box."""
    right, bottom, left, top = silhouette[::2].tolist()
    return max((right + left) * (bottom + top), 1.0) ** 0.5


class OpenTrack:
    """`silhouette` is where the road user is now: predicted by `advance`, settled by `record`."""

    def __init__(self, number: int, time_s: float, silhouette: np.ndarray) -> None:
        self.number = number
        self.first_s = self.last_s = self.seen_s = self.whole_s = self.alone_s = time_s
        self.followed_s = self.sought_s = self.grouped_s = self.waisted_s = -np.inf
        self.silhouette = self._settled = silhouette
        self.origin = centre_of(silhouette)
        self.velocity = self._carried = 0j
        self.established = False
        self.single_s = 0.0  # time for which it has had a patch to itself
        self.together_s = 0.0  # time for which it has lately moved as one with a neighbour
        self.colour = np.full(3, np.nan)
        self.votes = np.zeros(len(KINDS))
        self._lit_s = -np.inf, np.inf
        self._rows = array("d")
        self._last_clear = -1

    def advance(self, time_s: float, motion: tuple[float, complex] | None) -> None:
        """Move on by the scale and shift of its features, or else at its last velocity."""
        if motion is None:
            self.silhouette = moved(self._settled, self.velocity * (time_s - self.last_s))
        else:
            self.silhouette = moved(self._settled, motion[1], motion[0])
            self.followed_s = time_s
            self._carried += centre_of(self.silhouette) - centre_of(self._settled)

    def record(
        self, time_s: float, silhouette: np.ndarray | None = None, *, clear: bool = False
    ) -> None:
        """Settle on the silhouette seen, or on the prediction if none was."""
        predicted, elapsed_s = self.silhouette, time_s - self.last_s
        if silhouette is not None:
            self.silhouette, self.seen_s = silhouette, time_s
        if elapsed_s > 0:
            age_s = time_s - self.first_s
            step = self._step(
                predicted if self.followed_s == time_s else self.silhouette, elapsed_s
            )
            share = min(1.0, elapsed_s / min(age_s, _VELOCITY_MEMORY_S))
            self.velocity += share * (step / elapsed_s - self.velocity)
            if not self.established and age_s >= _ESTABLISHED_S:
                travelled = abs(centre_of(self.silhouette) - self.origin)
                self.established = travelled > 0.3 * size_of(self.silhouette) or age_s > 1.5
        if clear:
            self._spread_back(self.silhouette - predicted)
            self._last_clear, self.alone_s = len(self._rows) // _ROW, time_s
        self._settled, self.last_s = self.silhouette, time_s
        self._rows.extend((time_s, clear, *self.silhouette.tolist()))

    def look(self, image: np.ndarray) -> None:
        """Keep a running mean of the colour in the middle of the silhouette."""
        colour = colour_within(image, self.silhouette)
        self.colour = colour if np.isnan(self.colour[0]) else 0.7 * self.colour + 0.3 * colour

    def note_light(self, time_s: float, *, only_shadow: bool) -> None:
        """Keep the times of its first and last showing more than a shadow at the picture's edge."""
        first_s, last_s = self._lit_s
        if only_shadow and time_s == self.first_s:
            self._lit_s = np.inf, last_s
        elif only_shadow:
            self._lit_s = first_s, min(last_s, time_s)
        else:
            self._lit_s = min(first_s, time_s), np.inf

    def rewrite(self, times_s: np.ndarray, silhouettes: np.ndarray) -> None:
        """Replace the latest rows by those of one of the vehicles that the track really held."""
        kept = int(np.searchsorted(self._table()[:, 0], times_s[0]))
        del self._rows[kept * _ROW :]
        self._rows.extend(np.column_stack([times_s, 0 * times_s, silhouettes]).ravel())
        # What came before may have been both vehicles, so it says nothing of this one's shape.
        self._last_clear = -1 - kept
        self.silhouette = self._settled = silhouettes[-1]
        self.first_s = min(self.first_s, times_s[0])
        self.whole_s = times_s[-1]

    def absorb(self, piece: "OpenTrack") -> None:
        """Take in, now and in the past, a younger track that has turned out to be a part of it."""
        ours, theirs = self._table(), piece._table()
        _, here, there = np.intersect1d(ours[:, 0], theirs[:, 0], return_indices=True)
        ours[here, 2:] = np.maximum(ours[here, 2:], theirs[there, 2:])
        self._settled = np.maximum(self._settled, piece._settled)
        self.silhouette = np.maximum(self.silhouette, piece.silhouette)

    def recent(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The times and silhouettes of the latest rows."""
        rows = self._table()[-count:].copy()
        return rows[:, 0], rows[:, 2:]

    def close(self) -> Fragment | None:
        rows = self._table()
        rows = rows[rows[:, 0] <= self.seen_s]
        if len(rows) < 3:
            return None
        # Correcting a small vehicle's past can leave it less than nothing.
        rows[:, 2:] += np.maximum(1 - np.tile(rows[:, 2:6] + rows[:, 6:], 2) / 2, 0)
        kind = KINDS[self.votes.argmax()] if self.votes.any() else None
        track = ImageTrack(rows[:, 0].copy(), rows[:, 2:].astype(np.float32), rows[:, 1] > 0, kind)
        return Fragment(track, self.colour, abs(self._carried), self._lit_s)

    def _table(self) -> np.ndarray:
        return np.frombuffer(self._rows).reshape(-1, _ROW)

    def _step(self, silhouette: np.ndarray, elapsed_s: float) -> complex:
        """When a patch gains or loses a piece only one side jumps, so trust the calmer side."""
        change, usual = (silhouette - self._settled).tolist(), self.velocity * elapsed_s
        step = []
        for a, b, known in (
            (change[0], -change[4], usual.real),
            (change[2], -change[6], usual.imag),
        ):
            calmer = a if abs(a - known) < abs(b - known) else b
            step.append(calmer if abs(a - b) >= 4 and self.established else (a + b) / 2)
        return complex(*step)

    def _spread_back(self, error: np.ndarray) -> None:
        """Share the error found on coming into the clear among the rows that were carried.

        It arose as the vehicle moved, so a standing vehicle keeps still. With no clear row
        before them, the rows are the present silhouette carried backwards.
        """
        first = self._last_clear + 1 if self._last_clear >= 0 else -1 - self._last_clear
        if first >= len(self._rows) // _ROW:
            return
        carried = self._table()[first:, 2:]
        if self._last_clear >= 0:
            places = np.vstack([carried, self.silhouette - error]) @ DIRECTIONS @ (1, 1j) / 4
            travel = np.cumsum(np.abs(np.diff(places, prepend=places[0])) + 1e-3)
            share = travel[:-1] / travel[-1]
        else:
            extent = carried.sum(axis=1)
            share = extent / extent[-1]
        carried += share[:, None] * error


def colour_within(image: np.ndarray, silhouette: np.ndarray) -> np.ndarray:
    left, top, right, bottom = boxes_of(silhouette)
    x = (left + _SAMPLED * (right - left)).clip(0, image.shape[1] - 1).astype(int)
    y = (top + _SAMPLED * (bottom - top)).clip(0, image.shape[0] - 1).astype(int)
    return image[y[:, None], x].mean(axis=(0, 1))
