"""Frames a second of a video survey, beside plain MOG2 with contours."""

import tempfile
import time
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from benchmarks.places import DATA
from roadlens.ingest.video_files import open_video
from roadlens.ingest.video_output import write_video
from roadlens.workflows.video import survey_video

CLIPS = DATA / "video"


def plain_mog2(clip):
    capture, model = cv2.VideoCapture(str(clip)), cv2.createBackgroundSubtractorMOG2()
    while (image := capture.read()[1]) is not None:
        mask = cv2.threshold(model.apply(image), 200, 255, cv2.THRESH_BINARY)[1]
        mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
        mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
        cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)


def speed(name, clip, **options):
    """Both decode the clip. The median of three turns each."""
    ours, theirs = [], []
    for _ in range(3):
        start = time.perf_counter()
        frames = survey_video(clip, **options).video.frame_count
        surveyed = time.perf_counter()
        plain_mog2(clip)
        ours.append(frames / (surveyed - start))
        theirs.append(frames / (time.perf_counter() - surveyed))
    print(
        f"{name}, 1280 x 720: {np.median(ours):.0f} frames/s, plain MOG2 {np.median(theirs):.0f}: "
        f"{np.median(ours) / np.median(theirs):.2f} times"
    )


def enlarged(name, folder):
    frames = islice(open_video(CLIPS / name / "video.mp4").frames((1280, 720)), 500)
    write_video(folder / f"{name}.mp4", (frame.image for frame in frames), fps=30)
    return folder / f"{name}.mp4"


def main():
    with tempfile.TemporaryDirectory() as name:
        brest = CLIPS / "brest-junction"
        speed("brest-junction", brest / "video.mp4", points=brest / "control_points.csv")
        for clip in ("cdnet-highway", "opendatacam-street"):
            speed(f"{clip}, enlarged", enlarged(clip, Path(name)))


if __name__ == "__main__":
    main()
