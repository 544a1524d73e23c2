"""A short synthetic clip of three cars, two of which miss each other by a second."""

import numpy as np
import pandas as pd

from roadlens.core.completion import complete_trajectories
from roadlens.ingest.video_output import write_video
from roadlens.simulation.synthetic.camera import SyntheticCamera, render_frames

CAMERA = SyntheticCamera(size=(384, 216))
FPS = 10
LINE = [192, 20, 192, 200]


def film_near_miss(folder):
    """Writes clip.mp4 and points.csv."""
    time_s = np.arange(0, 7, 1 / FPS)
    paths = [
        (10 * (time_s - 2.5), -1.75),
        (1.75, 7 * (time_s - 4.4)),
        (-10 * (time_s - 1.2), 1.75),
    ]
    cars = [
        pd.DataFrame({"track_id": number, "time_s": time_s, "x_m": x_m, "y_m": y_m})
        for number, (x_m, y_m) in enumerate(paths)
    ]
    frames = render_frames(complete_trajectories(pd.concat(cars)), CAMERA, fps=FPS)
    write_video(folder / "clip.mp4", frames, fps=FPS)
    CAMERA.control_points().to_csv(folder / "points.csv", index=False)
    return folder / "clip.mp4", folder / "points.csv"


def near_miss_survey(client, folder, name):
    """Uploads the clip, makes a survey of it with one count line, and gives the survey's path."""
    clip, points = film_near_miss(folder)
    upload = client.post("/v1/uploads?name=clip.mp4", content=clip.read_bytes()).json()
    site = {"points": pd.read_csv(points).to_dict("records"), "lines": {name: LINE}}
    made = client.post("/v1/surveys", json={"name": name, "clips": [upload["id"]], "site": site})
    return made.raise_for_status().headers["Location"]
