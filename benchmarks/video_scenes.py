"""Synthetic survey clips of simulated traffic, with everything that is true about them."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadlens import Simulation, make_scenario
from roadlens.core.completion import complete_trajectories
from roadlens.core.trajectories import COLUMNS
from roadlens.ingest.trajectory_files import write_trajectories
from roadlens.ingest.video_output import write_video
from roadlens.simulation.synthetic.camera import (
    Sunlight,
    SyntheticCamera,
    render_frames,
    true_boxes,
)
from roadlens.simulation.synthetic.traffic import crossroads_traffic

FPS = 12.5
DURATION_S = 90
WARM_UP_S = 40
ARMS = {"west": -1, "south": -1j, "east": 1, "north": 1j}
COUNT_LINE_M = 15.0  # from the centre, across each arm: where the second car of a queue stands
CLICK_ERROR_PX = 0.5


@dataclass(frozen=True)
class Scene:
    name: str
    signals: bool
    camera: SyntheticCamera
    sunlight: Sunlight


def _camera(distance_m, height_m, bearing_deg, view_deg, size):
    angles = math.radians(bearing_deg), math.radians(view_deg)
    return SyntheticCamera((0, 0), distance_m, height_m, *angles, size)


SCENES = (
    Scene("signals, 35 m", True, _camera(42, 35, 65, 66, (640, 360)), Sunlight((0.55, 0.35), 0.62)),
    Scene("signals, 20 m", True, _camera(36, 20, 130, 72, (960, 540)), Sunlight((0.8, 0.3), 0.5)),
    Scene("signals, 12 m", True, _camera(30, 12, 40, 78, (960, 540)), Sunlight((0.2, -0.6), 0.75)),
    Scene("priority, 25 m", False, _camera(38, 25, 250, 70, (640, 360)), Sunlight((0.4, 0.8), 0.6)),
)


def signal_traffic(seed):
    """A signalised crossroads with permitted left turns, lorries, and drivers who take risks."""
    arms = list(ARMS)
    flows = [
        {"origin": arm, "destination": arms[(i + turn) % 4], "vehicles_per_hour": rate * share}
        for i, (arm, share) in enumerate(zip(arms, (1, 0.7, 1, 0.7), strict=True))
        for turn, rate in ((1, 70), (2, 210), (3, 80))
    ]

    def vehicles(kind, share, length_m, width_m):
        return {
            "kind": kind,
            "share": share,
            "length_m": {"mean": length_m, "sd": 0.09 * length_m},
            "width_m": {"mean": width_m, "sd": 0.03 * width_m},
            "critical_gap_s": 2.5,
            "parameters": {
                "T": {"mean": 1.0, "sd": 0.15},
                "b": {"mean": 4.0, "sd": 2.0, "low": 1.5},
            },
        }

    options = {"control": "signal", "greens_s": [20, 15], "arm_m": 150}
    scenario = make_scenario(
        network={"template": "crossroads", "options": options},
        flows=flows,
        duration_s=WARM_UP_S + DURATION_S,
        seed=seed,
        vehicle_types={
            "car": vehicles("car", 83, 4.3, 1.8),
            "van": vehicles("van", 10, 5.7, 2.0),
            "lorry": vehicles("truck", 7, 9.0, 2.45),
        },
    )
    periods = []
    Simulation(scenario, on_trajectories=periods.append).run()
    table = pd.concat(period.table for period in periods)[list(COLUMNS)]
    return table[table["time_s"] >= WARM_UP_S]


def traffic(scene, seed):
    """The true trajectories, with time counted from the first frame."""
    if scene.signals:
        table = signal_traffic(seed)
    else:
        flows = {"main_vehicles_per_hour": 900, "side_vehicles_per_hour": 380}
        table = crossroads_traffic(DURATION_S, risk=0.9, seed=seed, reach_m=70, **flows)
    return complete_trajectories(table.assign(time_s=table["time_s"] - table["time_s"].min()))


def markings():
    """A dashed centre line, edge lines and a stop line on each arm."""
    dashes = [(at, at + 3) for at in range(8, 70, 6)]
    edges = [(at + side, at + 10 + side) for at in range(8, 60, 10) for side in (3.3j, -3.3j)]
    ends = np.concatenate([np.array([*dashes, *edges, (7, 7 + 3.3j)]) * a for a in ARMS.values()])
    return np.dstack([ends.real, ends.imag])


def count_lines(camera):
    """Rows of x1, y1, x2, y2 in pixels, across the arms that are in the picture there."""
    ends = np.outer(list(ARMS.values()), COUNT_LINE_M + np.array([-8j, 8j]))
    pixels = camera.pixels(np.dstack([ends.real, ends.imag, np.zeros(ends.shape)]))
    middle = pixels.mean(axis=1) / camera.size
    return pixels[(np.abs(middle - 0.5) < 0.42).all(axis=1)].reshape(-1, 4).round()


def film(truth, folder, camera=None, fps=FPS, **looks):
    """Write a clip of the trajectories and its exact control points, and give both paths."""
    camera = camera or SyntheticCamera()
    write_video(folder / "video.mp4", render_frames(truth, camera, fps=fps, **looks), fps=fps)
    camera.control_points().to_csv(folder / "points.csv", index=False)
    return folder / "video.mp4", folder / "points.csv"


def write_sequence(scene, seed, folder):
    """The clip, control points as a careful user clicks them, the truth and MOTChallenge labels."""
    (folder / "gt").mkdir(parents=True, exist_ok=True)
    truth, camera = traffic(scene, seed), scene.camera
    write_trajectories(truth, folder / "truth.parquet")
    film(truth, folder, camera, seed=seed, sunlight=scene.sunlight, markings_m=markings())
    points = camera.control_points()
    points = points[np.hypot(points["x_m"], points["y_m"]) < 80]
    clicks = np.random.default_rng(seed).normal(0, CLICK_ERROR_PX, (len(points), 2))
    points[["pixel_x", "pixel_y"]] += clicks.round(2)
    points.to_csv(folder / "points.csv", index=False)
    boxes = true_boxes(truth, camera, fps=FPS, seed=seed)
    boxes.to_parquet(folder / "gt/boxes.parquet")
    _write_labels(boxes, camera.size, folder)


def _write_labels(boxes, size, folder):
    """Boxes that are mostly hidden, or under ten pixels across, are not scored."""
    corners = boxes[["left", "top", "right", "bottom"]].to_numpy()
    corners = corners.clip(-0.5, np.tile(size, 2) - 0.5)
    extent = corners[:, 2:] - corners[:, :2]
    scored = (boxes["visible"] >= 0.5) & (extent.min(axis=1) >= 10)
    ids = pd.factorize(boxes["track_id"])[0] + 1
    rows = np.column_stack([boxes["frame"], ids, corners[:, :2] + 1.5, extent, scored])
    np.savetxt(folder / "gt/gt.txt", rows, fmt="%d,%d,%.1f,%.1f,%.1f,%.1f,%d,1,-1")
    (folder / "gt/ignore_regions.csv").write_text("left,top,width,height\n")
    last = boxes["frame"].max()
    (folder / "seqinfo.ini").write_text(
        f"[Sequence]\nname={folder.name}\nvideo=video.mp4\nframeRate={FPS}\nseqLength={last}\n"
        f"imWidth={size[0]}\nimHeight={size[1]}\nfirstLabelledFrame=1\nlastLabelledFrame={last}\n"
    )
