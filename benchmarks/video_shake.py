"""Tracking and registration on labelled footage with synthetic camera shake.

python -m benchmarks.video_shake [--seeds N ...] [--keep FOLDER]
"""

import argparse
import tempfile
from pathlib import Path

import av
import cv2
import numpy as np

from benchmarks.places import DATA, scorer
from roadlens.ingest.video_files import open_video
from roadlens.ingest.video_output import write_mot_tracks
from roadlens.vision.stabilisation import Stabiliser
from roadlens.workflows.video import survey_video

HIGHWAY = DATA / "video/cdnet-highway"
SIZE = (320, 240)
WHOLE = (0, 0, 320)  # left, top and width of the part of the source that is filmed
NEAR_FIELD = (70, 125, 136)
RIGHT_LANE = (140, 110, 150)  # the other lane's vehicles only graze its edge
CASES = {  # crop, exposure, and whether a clock is burned in
    "shaken": (WHOLE, 0.4, False),
    "close": (NEAR_FIELD, 0.6, True),
    "close-right": (RIGHT_LANE, 0.6, True),
}
SEEDS = (0, 1, 2, 3)


def shake(rng, crop, shift_px=10.0, turn_deg=1.0):
    """A random pose from a source pixel to a pixel of the shaken copy."""
    left, top, width = crop
    zoom = SIZE[0] / width
    pose = np.eye(3)
    pose[:2] = cv2.getRotationMatrix2D((159.5, 119.5), rng.uniform(-turn_deg, turn_deg), 1)
    pose[:2, 2] += rng.uniform(-shift_px, shift_px, 2)
    return pose @ [[zoom, 0, -zoom * left], [0, zoom, -zoom * top], [0, 0, 1]]


def blurred(image, streak):
    """The picture as exposed while it moves by `streak` (x, y), centred on its position."""
    half = int(np.abs(streak).max() / 2) + 1
    x, y = (np.linspace(-0.5, 0.5, 33)[:, None] * streak).T
    taps = np.arange(-half, half + 1)[:, None]
    kernel = np.clip(1 - abs(taps - y), 0, None) @ np.clip(1 - abs(taps - x), 0, None).T
    return cv2.filter2D(image, -1, kernel / kernel.sum())


def film_shaking(source, path, crop, *, exposure, clock, seed=0):
    """Write a shaken copy and give its poses. Blur is `exposure` times the jump between frames."""
    rng, poses = np.random.default_rng(seed), []
    centre = [crop[0] + crop[2] / 2, crop[1] + crop[2] * 3 / 8, 1]
    with av.open(str(path), "w") as container:
        options = {"preset": "veryfast", "crf": "20", "threads": "1"}
        # Left to itself, x264 encodes the same frames differently on each run where it has AVX-512.
        options["x264-params"] = "cpu-independent=1"
        stream = container.add_stream("libx264", 30, options, width=SIZE[0], height=SIZE[1])
        for frame in open_video(source).frames():
            pose = shake(rng, crop)
            before = poses[-1] if poses else shake(rng, crop)
            poses.append(pose)
            image = cv2.warpAffine(frame.image, pose[:2], SIZE, borderMode=cv2.BORDER_REFLECT)
            image = blurred(image, exposure * ((pose - before) @ centre)[:2])
            if clock:
                text = f"2020-02-20 12:00:{int(frame.time_s):02}"
                for colour, thickness in [((0, 0, 0), 3), ((255, 255, 255), 1)]:
                    cv2.putText(image, text, (6, 16), 0, 0.5, colour, thickness)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="bgr24")))
        container.mux(stream.encode())
    return np.array(poses)


def moved_boxes(boxes, poses):
    """MOTChallenge boxes in the copy's pixels, cut to its picture, and the share that is left."""
    sizes = boxes[:, 2:] * np.hypot(poses[:, 0, :1], poses[:, 0, 1:2])
    centres = boxes[:, :2] - 1.5 + boxes[:, 2:] / 2
    centres = np.einsum("nij,nj->ni", poses[:, :2, :2], centres) + poses[:, :2, 2] + 1.5
    near, far = (np.clip(centres + k * sizes / 2, 1, np.add(SIZE, 1)) for k in (-1, 1))
    return np.hstack([near, far - near]), (far - near).prod(axis=1) / sizes.prod(axis=1)


def write_sequence(folder, crop, *, exposure, clock, seed=0):
    """A shaken copy of the highway clip with its labels, as the scorer reads them."""
    (folder / "gt").mkdir(parents=True, exist_ok=True)
    poses = film_shaking(
        HIGHWAY / "video.mp4", folder / "video.mp4", crop, exposure=exposure, clock=clock, seed=seed
    )
    labels = np.loadtxt(HIGHWAY / "gt/gt.txt", delimiter=",")
    # The scorer's ignore regions are fixed, so the moving ones become ignored boxes.
    regions = np.loadtxt(HIGHWAY / "gt/ignore_regions.csv", delimiter=",", skiprows=1)
    ignored = [
        [frame, 2000 + k, *region, 0, 1, -1]
        for frame in range(1, len(poses) + 1)
        for k, region in enumerate(regions)
    ]
    labels = np.vstack([labels, ignored])
    labels[:, 2:6], left = moved_boxes(labels[:, 2:6], poses[labels[:, 0].astype(int) - 1])
    # As in the source, slivers are not scored. Nor is a box that is mostly out of the picture,
    # since what is left of a box then says little about what is left of the vehicle.
    labels[(labels[:, 4:6].min(axis=1) < 10) | (left < 0.5), 6] = 0
    labels = labels[left > 0]
    labels = labels[np.argsort(labels[:, 0], kind="stable")]
    np.savetxt(folder / "gt/gt.txt", labels, fmt="%d,%d,%.1f,%.1f,%.1f,%.1f,%d,%d,%d")
    (folder / "gt/ignore_regions.csv").write_text("left,top,width,height\n")
    (folder / "seqinfo.ini").write_text((HIGHWAY / "seqinfo.ini").read_text())
    return poses


def registration(clip, poses):
    """Errors over a grid of points. They include any motion of the source's own camera."""
    video = open_video(clip)
    stabiliser = Stabiliser([frame.image for frame in video.samples(None, 25, 90)])
    grid = np.mgrid[20:301:40, 20:221:40].reshape(2, -1).T[None].astype(float)
    misses, lost = [], 0
    for frame, pose in zip(video.frames(), poses @ np.linalg.inv(poses[0]), strict=True):
        aligned = stabiliser.align(frame.image)
        found, true = (cv2.perspectiveTransform(grid, m)[0] for m in (aligned.to_frame, pose))
        misses.append(found - true)
        lost += not aligned.registered
    errors, jitter = (
        np.linalg.norm(m, axis=2).mean(axis=1) for m in (misses, misses - np.median(misses, axis=0))
    )
    return (
        f"registration error median {np.median(errors):.2f} px, "
        f"99 % under {np.quantile(errors, 0.99):.2f} px, worst {errors.max():.1f} px, "
        f"median without the constant part {np.median(jitter):.2f} px; "
        f"{lost} of {len(errors)} frames not registered"
    )


def tracking(folder):
    write_mot_tracks(survey_video(folder / "video.mp4").filmed_boxes, folder / "tracks.txt")
    return scorer("tracks")["score"](folder, folder / "tracks.txt")


def measure(name, seed, folder):
    """Print the scores of one shaken copy, and give its MOTA."""
    crop, exposure, clock = CASES[name]
    poses = write_sequence(folder, crop, exposure=exposure, clock=clock, seed=seed)
    scores = tracking(folder)
    print(
        f"{name}, seed {seed}: MOTA {scores['mota']:.3f}, IDF1 {scores['idf1']:.3f}, "
        f"{scores['switches']} switches"
        + (f"; {registration(folder / 'video.mp4', poses)}" if seed == 0 else ""),
        flush=True,
    )
    return scores["mota"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--keep", type=Path, help="write the sequences to this folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        root = options.keep or Path(temporary)
        for name in CASES:
            motas = [measure(name, seed, root / f"{name}-{seed}") for seed in options.seeds]
            print(f"{name}: mean MOTA {np.mean(motas):.3f}, least {min(motas):.3f}")


if __name__ == "__main__":
    main()
