"""Cross-validate the adaptive detector's fitted parts, and with --write refit its weights.

python -m benchmarks.anomaly_model [--write]

Presence is fitted on the roads, and type on both the roads and the clips. Clips that recur in the
roads are dropped, so that they cannot leak into a cross-validation.
"""

import argparse
import io
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.signal import oaconvolve
from scipy.special import log_softmax

from benchmarks.places import DATA, scorer
from roadlens.ingest.phone import read_recording
from roadlens.mobile_sensors import adaptive, jolt_shape, jolt_weights
from roadlens.mobile_sensors.alignment import reorient
from roadlens.mobile_sensors.anomalies import split_into_rides
from roadlens.mobile_sensors.gps import build_track
from roadlens.mobile_sensors.ride import GRID_HZ, Ride

# In the order of the columns of adaptive.jolt_types.
CLIP_LABELS = ("potholes", "asphalt_bumps", "metal_bumps", "regular_road", "worn_out_road")
ROAD_LABELS = ("pothole", "speed_bump", "metal_bumps")
FOLDS = 10
HEADER = '''"""Weights of the adaptive detector, by sampling rate. The intercept comes last.

Written by `python -m benchmarks.anomaly_model --write`. Rows follow the features of jolt_shape.
"""
'''

Labelled = tuple[Ride, pd.DataFrame]
Examples = tuple[np.ndarray, np.ndarray]


def fit(features: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Multinomial regression, with a unit ridge on standardised features."""
    mean, spread = features.mean(axis=0), features.std(axis=0)
    design = np.column_stack([(features - mean) / spread, np.ones(len(features))])
    truth = np.eye(classes.max() + 1)[classes]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights = flat.reshape(design.shape[1], -1)
        logs = log_softmax(design @ weights, axis=1)
        ridge = np.vstack([weights[:-1], np.zeros(truth.shape[1])])
        slope = design.T @ (np.exp(logs) - truth) + ridge
        return (ridge**2).sum() / 2 - (logs * truth).sum(), slope.ravel()

    start = np.zeros(design.shape[1] * truth.shape[1])
    weights = minimize(loss, start, jac=True, method="L-BFGS-B").x.reshape(design.shape[1], -1)
    slopes = weights[:-1] / spread[:, None]
    return np.vstack([slopes, weights[-1] - mean @ slopes])


def labelled_rides(folder: Path) -> list[Labelled]:
    rides = []
    for labels in sorted(folder.glob("*_labels.csv")):
        recording = read_recording(labels.with_name(labels.name.replace("_labels", "")))
        track = build_track(recording.fixes)
        (ride,), _, _ = split_into_rides(reorient(recording, track), track)
        rides.append((ride, pd.read_csv(labels)))
    return rides


def ride_at(vertical_mps2: np.ndarray, rate_hz: float) -> Ride:
    """A 50 Hz signal as a slower phone would sample it: unfiltered."""
    time_s = np.arange(0, (len(vertical_mps2) - 0.5) / GRID_HZ, 1 / rate_hz)
    values = np.interp(time_s * GRID_HZ, np.arange(len(vertical_mps2)), vertical_mps2)
    unknown = np.full(len(values), np.nan)
    return Ride(time_s, values, np.zeros(len(values)), unknown, np.isfinite(values), rate_hz)


def fit_presence(roads: list[Labelled]) -> np.ndarray:
    """The strongest candidate within each label is the anomaly; all others are not."""
    features, classes = [], []
    for ride, labels in roads:
        found = adaptive.candidates(ride, ride.vertical_mps2)
        time_s, chosen = found.peaks / GRID_HZ, np.zeros(len(found.peaks), int)
        for start_s, end_s in zip(labels["start_s"], labels["end_s"], strict=True):
            inside = np.flatnonzero((time_s >= start_s - 0.3) & (time_s <= end_s + 0.3))
            if len(inside):
                chosen[inside[found.features[inside, 0].argmax()]] = 1
        features.append(found.features)
        classes.append(chosen)
    return np.diff(fit(np.vstack(features), np.concatenate(classes)))[:, 0]


def detections(ride: Ride, weights: np.ndarray) -> np.ndarray:
    found = adaptive.candidates(ride, ride.vertical_mps2)
    time_s = found.peaks[adaptive.are_anomalies(found, weights)] / GRID_HZ
    return ride.time_s[adaptive.strongest_rows(ride, ride.vertical_mps2, time_s)]


def scores(rides: list[Labelled], times_s: list[np.ndarray]) -> dict[str, float]:
    score = scorer("anomalies")["score"]
    return score(
        (io.StringIO(labels.to_csv()), io.StringIO(pd.DataFrame({"time_s": time_s}).to_csv()))
        for (_, labels), time_s in zip(rides, times_s, strict=True)
    )


def clip_features(clip: np.ndarray, rate_hz: float) -> np.ndarray:
    """Those of a window of fixed length around the clip's strongest second."""
    ride = ride_at(clip, rate_hz)
    vertical = np.interp(np.arange(len(clip)) / GRID_HZ, ride.time_s, ride.vertical_mps2)
    return jolt_shape.type_features(vertical, jolt_shape.body_level(vertical).argmax()[None])[0]


def road_examples(ride: Ride, labels: pd.DataFrame) -> Examples:
    """The features and surface of each labelled anomaly."""
    vertical = adaptive.candidates(ride, ride.vertical_mps2).vertical_mps2
    level = jolt_shape.body_level(vertical)
    spans = (labels[["start_s", "end_s"]].to_numpy() * GRID_HZ).astype(int)
    peaks = np.array([start + level[start:stop].argmax() for start, stop in spans])
    surfaces = labels["type"].map(ROAD_LABELS.index).to_numpy()
    return jolt_shape.type_features(vertical, peaks), surfaces


def fit_types(clips: list[Examples], roads: list[Examples]) -> np.ndarray:
    """Which defect it is learns from the roads too, whose signal is harsher than the clips'."""
    whether = fit(*map(np.concatenate, zip(*clips, strict=True)))
    features, surfaces = map(np.concatenate, zip(*clips, *roads, strict=True))
    return np.hstack([whether, fit(features[surfaces < 3], surfaces[surfaces < 3])])


def type_accuracies(folds: list[Examples], roads: list[Examples]) -> tuple[float, float]:
    """The share right of held-out clips, and of the anomalies of held-out roads.

    No detector has vouched for a clip, so there the likelier of defect and neither is taken.
    """
    truth = np.array([0, 1, 1, 2, 2])
    on_clips, on_roads = [], []
    for k, (features, surfaces) in enumerate(folds):
        weights = fit_types(folds[:k] + folds[k + 1 :], roads)
        on_clips += list(adaptive.jolt_types(features, weights, 0.5) == truth[surfaces])
    for k, (features, surfaces) in enumerate(roads):
        weights = fit_types(folds, roads[:k] + roads[k + 1 :])
        on_roads += list(adaptive.jolt_types(features, weights) == truth[surfaces])
    return float(np.mean(on_clips)), float(np.mean(on_roads))


def recurs(clip: np.ndarray, roads: np.ndarray) -> bool:
    """Whether the clip's middle correlates almost perfectly with some stretch of the roads."""
    size = min(len(clip), jolt_shape.TYPE_SAMPLES)
    middle = jolt_shape.windows(clip, np.array([len(clip) // 2]), size)[0]
    total, squares = (np.cumsum(np.r_[0, roads**power]) for power in (1, 2))
    spread = squares[size:] - squares[:-size] - (total[size:] - total[:-size]) ** 2 / size
    products = oaconvolve(roads, middle[::-1], "valid")
    return bool((products / np.sqrt(spread * (middle @ middle))).max() > 0.97)


def spliced_road(anomalies: list[np.ndarray], plain: list[np.ndarray]) -> Labelled:
    """Each anomaly after one to three plain clips."""
    rng = np.random.default_rng(0)
    pieces, labels = [], []
    for number in rng.permutation(len(anomalies)):
        pieces += [plain[each] for each in rng.integers(len(plain), size=rng.integers(1, 4))]
        start = sum(map(len, pieces))
        pieces.append(anomalies[number])
        labels.append((start / GRID_HZ, (start + len(pieces[-1])) / GRID_HZ))
    table = pd.DataFrame(labels, columns=["start_s", "end_s"])
    return ride_at(np.concatenate(pieces), GRID_HZ), table


def shake_f1(trips: list[Labelled]) -> float:
    """Each trip scored with the ratio that suits the other trips best."""
    peaks = [adaptive.shake_ratios(ride) for ride, _ in trips]
    times_s = []
    for out, (time_s, ratios) in enumerate(peaks):
        rest = [k for k in range(len(trips)) if k != out]
        f1 = {
            least: scores(
                [trips[k] for k in rest], [peaks[k][0][peaks[k][1] > least] for k in rest]
            )["f1"]
            for least in np.arange(2, 4.1, 0.25)
        }
        times_s.append(time_s[ratios > max(f1, key=f1.__getitem__)])
    return scores(trips, times_s)["f1"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    data = DATA / "phone"
    recorded = labelled_rides(data / "anomaly-roads")
    table = pd.read_csv(data / "anomaly-clips" / "clips.csv.gz").groupby("clip")
    clips = [(rows["az_mps2"] - rows["az_mps2"].mean()).to_numpy() for _, rows in table]
    surfaces = table["label"].first().map(CLIP_LABELS.index).to_numpy()
    joined = np.concatenate([ride.vertical_mps2 for ride, _ in recorded]).astype(float)
    new = [(clip, k) for clip, k in zip(clips, surfaces, strict=True) if not recurs(clip, joined)]
    surfaces = np.array([k for _, k in new])
    fold = np.random.default_rng(0).permutation(len(new)) % FOLDS

    presence, types = {}, {}
    for rate_hz in adaptive.FITTED_RATES_HZ:
        roads = [(ride_at(ride.vertical_mps2, rate_hz), labels) for ride, labels in recorded]
        held_out = [
            detections(ride, fit_presence(roads[:k] + roads[k + 1 :]))
            for k, (ride, _) in enumerate(roads)
        ]
        features = np.array([clip_features(clip, rate_hz) for clip, _ in new])
        folds = [(features[fold == k], surfaces[fold == k]) for k in range(FOLDS)]
        on_roads = [road_examples(*road) for road in roads]
        clips_right, roads_right = type_accuracies(folds, on_roads)
        print(
            f"{rate_hz} Hz: F1 {scores(roads, held_out)['f1']:.3f} and types "
            f"{roads_right:.1%} right with each road left out; "
            f"clips {clips_right:.1%} right in {FOLDS} folds"
        )
        presence[rate_hz] = fit_presence(roads).round(3).tolist()
        types[rate_hz] = fit_types(folds, on_roads).round(3).tolist()
    if arguments.write:
        Path(jolt_weights.__file__).write_text(
            f"{HEADER}\nPRESENCE = {presence}\n\nTYPE = {types}\n", encoding="utf-8"
        )

    road = spliced_road([c for c, k in new if k < 3], [c for c, k in new if k == 3])
    found = scores([road], [detections(road[0], np.array(presence[50]))])
    print(
        f"A road spliced from the clips, less {len(clips) - len(new)} that recur: "
        + ", ".join(f"{name} {value:.3f}" for name, value in found.items())
    )
    trips = labelled_rides(data / "pittsburgh-potholes")
    print(f"Pittsburgh, 5 Hz: F1 {shake_f1(trips):.3f} with each trip left out")


if __name__ == "__main__":
    main()
