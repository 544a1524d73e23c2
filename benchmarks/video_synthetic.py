"""Video surveys of synthetic oblique views, against the simulated traffic that was filmed.

python -m benchmarks.video_synthetic

A place is in view when it is in the picture and a pixel there covers at most half a metre of
road. A true conflict counts when both vehicles' centres are in view at its instant. A reported
conflict is right when the same two vehicles have a true one within two seconds; each true one
can be claimed once. The seeds here were not used for tuning.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.video_scenes import FPS, SCENES, count_lines, write_sequence
from roadlens.ingest.trajectory_files import read_trajectories
from roadlens.safety.conflicts import find_conflicts
from roadlens.workflows.video import survey_video

FIRST_SEEDS = (101, 201)  # of each round of the scenes; tuning used 1
COARSEST_M_PER_PIXEL = 0.5
SAME_CONFLICT_S = 2.0
MOVING_MPS = 2.0  # a relative error means nothing for a vehicle that stands
SAME_VEHICLE_M = 3.0
PLACE = ("x_m", "y_m")


def in_view(camera, x_m, y_m):
    places = np.column_stack([x_m, y_m, np.zeros(len(x_m))])
    pixels = camera.pixels(places)
    steps = np.stack([camera.pixels(places + step) - pixels for step in np.eye(3)[:2] / 100], -1)
    fewest_per_m = 100 * np.linalg.svd(np.nan_to_num(steps), compute_uv=False)[:, 1]
    inside = ((pixels >= 0) & (pixels < camera.size)).all(axis=1)
    return inside & (fewest_per_m * COARSEST_M_PER_PIXEL >= 1)


def errors_against(truth, measured):
    """Each measured state beside the true vehicle that is nearest at that instant, however far.

    `own_position_m` is the distance from the one vehicle that the whole track keeps nearest to,
    so a track that changes to another vehicle pays for all the distance between the two.
    """
    true = truth.table.assign(time_s=truth.table["time_s"] - truth.table["time_s"].min())
    vehicles = true.groupby("track_id", observed=True)
    firsts, courses = vehicles.first(), [_course(vehicle) for _, vehicle in vehicles]
    rows = []
    for track_id, track in measured.table.groupby("track_id", observed=True):
        time_s, places, speeds = _course(track)
        distances = np.array([np.abs(places - np.interp(time_s, t, p)) for t, p, _ in courses])
        nearest, states = distances.argmin(axis=0), np.arange(len(track))
        true_speeds = np.array([np.interp(time_s, t, v) for t, _, v in courses])[nearest, states]
        errors = {
            "track_id": track_id,
            "true_id": firsts.index.astype(str)[nearest],
            "time_s": time_s,
            "position_m": distances[nearest, states],
            "own_position_m": distances[distances.mean(axis=1).argmin()],
            "position_sd_m": track["position_sd_m"].to_numpy(),
            "speed_mps": speeds - true_speeds,
            "true_speed_mps": true_speeds,
            "length_m": track["length_m"].iloc[0] - firsts["length_m"].to_numpy()[nearest],
            "right_kind": track["kind"].iloc[0] == firsts["kind"].to_numpy()[nearest],
        }
        rows.append(pd.DataFrame(errors))
    return pd.concat(rows, ignore_index=True)


def _course(track):
    time_s, x, y, vx, vy = track[["time_s", *PLACE, "vx_mps", "vy_mps"]].to_numpy(float).T
    return time_s, x + 1j * y, np.hypot(vx, vy)


def coverage(truth, errors, camera):
    """The true states in view, and how many of them were measured."""
    table = truth.table[in_view(camera, truth.table["x_m"], truth.table["y_m"])]
    near = errors[errors["position_m"] < SAME_VEHICLE_M].sort_values("time_s")
    paired = pd.merge_asof(
        table[["time_s"]].assign(true_id=table["track_id"].astype(str)).sort_values("time_s"),
        near.astype({"true_id": str}),
        on="time_s",
        by="true_id",
        direction="nearest",
        tolerance=1 / FPS,
    )
    return {"states": len(table), "measured": paired["position_m"].count()}


def conflict_matches(truth, measured, errors, camera):
    """The true conflicts, with `in_view` and `found`; and the reported ones, with `right`."""
    true, reported = (find_conflicts(trajectories).events for trajectories in (truth, measured))
    tracks = dict(list(truth.table.groupby("track_id", observed=True)))

    def seen(track_id, time_s):
        track = tracks[track_id]
        return in_view(camera, *(np.interp([time_s], track["time_s"], track[c]) for c in PLACE))[0]

    visible = [seen(e.track_a, e.time_s) and seen(e.track_b, e.time_s) for e in true.itertuples()]
    pairs = [{e.track_a, e.track_b} for e in true.itertuples()]
    found, right = np.zeros(len(true), bool), []
    for event in reported.itertuples():
        pair = {_vehicle(errors, track, event.time_s) for track in (event.track_a, event.track_b)}
        same = np.array([pair == other for other in pairs], bool) & ~found
        same &= np.abs(true["time_s"].to_numpy() - event.time_s) <= SAME_CONFLICT_S
        found[np.flatnonzero(same)[:1]] = True
        right.append(same.any())
    return true.assign(in_view=visible, found=found), reported.assign(right=right)


def _vehicle(errors, track_id, time_s):
    """The true vehicle of a track, if the track is on it at this time."""
    states = errors[errors["track_id"] == track_id]
    state = states.loc[(states["time_s"] - time_s).abs().idxmin()]
    return state["true_id"] if state["position_m"] < SAME_VEHICLE_M else None


def true_counts(boxes, lines):
    """For each line, the vehicles whose box centre passes from one side of it to the other."""
    centres = (boxes["left"] + boxes["right"] + 1j * (boxes["top"] + boxes["bottom"])) / 2
    counts = np.zeros(len(lines), int)
    for _, path in centres.groupby(boxes["track_id"]):
        for i, (start, end) in enumerate(np.reshape(lines, (-1, 2, 2)) @ (1, 1j)):
            along = (path.to_numpy() - start) / (end - start)
            crossing = along[1:][np.diff(along.imag > 0)].real
            counts[i] += np.count_nonzero((crossing >= 0) & (crossing <= 1)) % 2
    return counts


def totals(truth, measured, camera):
    """Sums that can be added over clips."""
    errors = errors_against(truth, measured)
    moving = errors[errors["true_speed_mps"] > MOVING_MPS]
    tracks = errors.groupby("track_id").first()
    true, reported = conflict_matches(truth, measured, errors, camera)
    return coverage(truth, errors, camera) | {
        "rows": len(errors),
        "position_m": errors["position_m"].sum(),
        "own_position_m": errors["own_position_m"].sum(),
        "strayed": errors.query("own_position_m > @SAME_VEHICLE_M")["track_id"].nunique(),
        "within_2_sd": (errors["position_m"] < 2 * errors["position_sd_m"]).sum(),
        "moving": len(moving),
        "speed": (moving["speed_mps"] / moving["true_speed_mps"]).abs().sum(),
        "tracks": len(tracks),
        "length_m": tracks["length_m"].abs().sum(),
        "right_kind": tracks["right_kind"].sum(),
        "true": true["in_view"].sum(),
        "found": (true["in_view"] & true["found"]).sum(),
        "reported": len(reported),
        "right": reported["right"].sum(),
    }


def survey_totals(scene, folder):
    lines = count_lines(scene.camera)
    survey = survey_video(folder / "video.mp4", points=folder / "points.csv", lines=lines.tolist())
    true = true_counts(pd.read_parquet(folder / "gt/boxes.parquet"), lines)
    counted = np.array([(survey.crossings["line"] == line.name).sum() for line in survey.lines])
    counts = {"passed": true.sum(), "counted": counted.sum(), "off": np.abs(counted - true).sum()}
    truth = read_trajectories(folder / "truth.parquet")
    return pd.Series(totals(truth, survey.trajectories, scene.camera) | counts)


def describe(name, t):
    return (
        f"{name}: speed error {t.speed / t.moving:.1%}; "
        f"position error {t.position_m / t.rows:.2f} m, "
        f"{t.within_2_sd / t.rows:.0%} within twice the stated uncertainty\n"
        f"  {t.strayed:.0f} of {t.tracks:.0f} tracks stray from their vehicle; charging them the "
        f"whole distance gives {t.own_position_m / t.rows:.2f} m\n"
        f"  length error {t.length_m / t.tracks:.2f} m; right kind {t.right_kind / t.tracks:.0%}; "
        f"{t.measured / t.states:.0%} of vehicle-seconds in view measured\n"
        f"  counted {t.counted:.0f} of {t.passed:.0f}, {t.off:.0f} off line by line; "
        f"conflicts: {t.right:.0f} of {t.reported:.0f} reported are true, "
        f"{t.found:.0f} of {t.true:.0f} in view are found"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=FIRST_SEEDS)
    parser.add_argument("--keep", type=Path, help="a folder in which clips are kept and reused")
    options = parser.parse_args()
    clips = []
    with tempfile.TemporaryDirectory() as scratch:
        for seed, scene in (clip for first in options.seeds for clip in enumerate(SCENES, first)):
            folder = (options.keep or Path(scratch)) / f"synthetic-{seed}"
            if not (folder / "seqinfo.ini").exists():
                write_sequence(scene, seed, folder)
            clips.append(survey_totals(scene, folder))
            print(describe(scene.name, clips[-1]), flush=True)
    print(describe("all", sum(clips)))


if __name__ == "__main__":
    main()
