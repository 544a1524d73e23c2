"""Tracking and counting on labelled footage, by each method."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.places import DATA, scorer
from roadlens.ingest.video_output import write_mot_tracks
from roadlens.vision.pipeline import METHODS
from roadlens.workflows.video import survey_video


def highway(folder, method):
    sequence = DATA / "video/cdnet-highway"
    survey = survey_video(sequence / "video.mp4", lines=[(0, 190, 320, 190)], method=method)
    write_mot_tracks(survey.filmed_boxes, folder / "tracks.txt")
    score = scorer("tracks")["score"]
    scores = score(sequence, folder / "tracks.txt")
    counted = len(survey.crossings.query("frame >= 470 and direction == 'down'"))
    print(
        f"cdnet-highway, {method}: MOTA {scores['mota']:.3f}, IDF1 {scores['idf1']:.3f}, "
        f"{scores['switches']} switches, {counted} counted of "
        f"{len(pd.read_csv(sequence / 'gt/crossings.csv'))}"
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        for method in METHODS:
            highway(Path(name), method)


if __name__ == "__main__":
    main()
