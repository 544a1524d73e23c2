"""Video accuracy and speed: labelled footage, and plain MOG2.

python -m benchmarks.video
"""

import runpy
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import pandas as pd

from roadlens.ingest.video_files import write_mot_tracks
from roadlens.workflows.video import survey_video

SHARED = Path(__file__).resolve().parents[2] / "shared"


def highway(folder):
    sequence = SHARED / "data/video/cdnet-highway"
    survey = survey_video(sequence / "video.mp4", lines=[(0, 190, 320, 190)])
    write_mot_tracks(survey.boxes, folder / "tracks.txt")
    score = runpy.run_path(str(SHARED / "score/tracks.py"))["score"]
    scores = score(sequence, folder / "tracks.txt")
    counted = len(survey.crossings.query("frame >= 470 and direction == 'down'"))
    print(
        f"cdnet-highway: MOTA {scores['mota']:.3f}, IDF1 {scores['idf1']:.3f}, "
        f"{scores['switches']} switches, {counted} counted of "
        f"{len(pd.read_csv(sequence / 'gt/crossings.csv'))}"
    )


def plain_mog2(clip):
    capture, model = cv2.VideoCapture(str(clip)), cv2.createBackgroundSubtractorMOG2()
    while (image := capture.read()[1]) is not None:
        mask = cv2.threshold(model.apply(image), 200, 255, cv2.THRESH_BINARY)[1]
        mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
        mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
        cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)


def junction():
    clip = SHARED / "data/video/brest-junction/video.mp4"
    start = time.perf_counter()
    survey = survey_video(clip, points=clip.with_name("control_points.csv"))
    surveyed = time.perf_counter()
    plain_mog2(clip)
    frames = survey.video.frame_count
    print(
        f"brest-junction, 1280 x 720: {frames / (surveyed - start):.0f} frames/s, "
        f"plain MOG2 {frames / (time.perf_counter() - surveyed):.0f} frames/s; "
        f"median speed {survey.tracks['speed_mps'].median() * 3.6:.0f} km/h"
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        if not SHARED.is_dir():
            print("The real recordings are not in ../shared, so they are not scored.")
            return
        highway(Path(name))
        junction()


if __name__ == "__main__":
    main()
