"""A reviewer's verdicts on conflicts, and the conflicts that they belong to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

CONFIRMED, REJECTED = "confirmed", "rejected"
# Other thresholds or control points move a conflict's start and end a little.
LEEWAY_S = 1.0


@dataclass(frozen=True)
class Verdict:
    """On the conflict of two road users, in either order, at about this time."""

    tracks: tuple[str, str]
    time_s: float
    word: str


def judged_rows(verdicts: Sequence[Verdict], pairs: np.ndarray, spans_s: np.ndarray) -> list[int]:
    """For each verdict, the row of its conflict or -1. Both arrays are (conflicts, 2)."""
    rows = []
    for verdict in verdicts:
        same = (pairs == verdict.tracks).all(axis=1) | (pairs == verdict.tracks[::-1]).all(axis=1)
        outside_s = np.maximum(spans_s[:, 0] - verdict.time_s, verdict.time_s - spans_s[:, 1])
        near = np.flatnonzero(same & (outside_s <= LEEWAY_S))
        rows.append(int(near[outside_s[near].argmin()]) if len(near) else -1)
    return rows


def verdict_words(verdicts: Sequence[Verdict], rows: Sequence[int], count: int) -> np.ndarray:
    """Each conflict's last verdict, or None."""
    words = np.full(count, None, object)
    for verdict, row in zip(verdicts, rows, strict=True):
        if row >= 0:
            words[row] = verdict.word
    return words
