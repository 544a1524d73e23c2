"""Writes video files, and tracks as MOTChallenge rows."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
import pandas as pd


def write_video(
    path: Path, images: Iterable[np.ndarray], *, fps: float, key_every: int = 250
) -> None:
    """Encode BGR pictures of one even width and height as H.264."""
    # With the index first, a browser starts to play before it has the whole file.
    with av.open(str(path), "w", container_options={"movflags": "faststart"}) as container:
        stream = container.add_stream(
            "libx264",
            rate=Fraction(fps).limit_denominator(1001),
            # One thread, because the encoder's output depends on the number of threads.
            options={"preset": "ultrafast", "crf": "25", "threads": "1", "g": str(key_every)},
        )
        for index, image in enumerate(images):
            if index == 0:
                stream.height, stream.width = image.shape[:2]
            planes: Any = cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, format="yuv420p")))
        container.mux(stream.encode())


def write_mot_tracks(boxes: pd.DataFrame, path: Path) -> None:
    """Write boxes as MOTChallenge rows, in which the first pixel of the picture is 1."""
    left, top, right, bottom = (boxes[side] for side in ("left", "top", "right", "bottom"))
    rows = [boxes["frame"], boxes["track_id"], left + 1.5, top + 1.5, right - left, bottom - top]
    np.savetxt(path, np.column_stack(rows), fmt="%d,%d,%.1f,%.1f,%.1f,%.1f,1,-1,-1,-1")
