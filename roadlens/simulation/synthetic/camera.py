"""A synthetic survey camera: any trajectory table as an oblique view of solid vehicles."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
import pandas as pd

from roadlens.core.trajectories import Trajectories
from roadlens.simulation.synthetic.bodies import Body, random_body

_SUBPIXEL_BITS = 4


@dataclass(frozen=True)
class SyntheticCamera:
    """A pinhole camera `distance_m` from `target_m`, looking at it along `bearing_rad`."""

    target_m: tuple[float, float] = (0.0, 0.0)
    distance_m: float = 42.0
    height_m: float = 36.0
    bearing_rad: float = math.radians(65)
    field_of_view_rad: float = math.radians(62)
    size: tuple[int, int] = (640, 360)

    @property
    def position_m(self) -> np.ndarray:
        ahead = np.array([math.cos(self.bearing_rad), math.sin(self.bearing_rad)])
        return np.append(np.array(self.target_m) - self.distance_m * ahead, self.height_m)

    @property
    def _rays(self) -> np.ndarray:
        """The matrix that turns a direction from the camera into a homogeneous pixel."""
        forward = np.append(self.target_m, 0.0) - self.position_m
        forward /= np.linalg.norm(forward)
        right = np.array([math.sin(self.bearing_rad), -math.cos(self.bearing_rad), 0.0])
        width, height = self.size
        focal = width / 2 / math.tan(self.field_of_view_rad / 2)
        lens = np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]])
        return lens @ np.array([right, np.cross(forward, right), forward])

    def pixels(self, points_m: np.ndarray) -> np.ndarray:
        """Where points (..., 3) appear; NaN for those that are not in front of the camera."""
        seen = (points_m - self.position_m) @ self._rays.T
        return seen[..., :2] / np.where(seen[..., 2:] > 1.0, seen[..., 2:], np.nan)

    def control_points(self) -> pd.DataFrame:
        """Exact control points, as `pixel_x, pixel_y, x_m, y_m`, spread over the view."""
        shares = [(0.1, 0.9), (0.9, 0.9), (0.5, 0.7), (0.05, 0.5), (0.95, 0.5)]
        pixels = np.round(np.array([*shares, (0.2, 0.2), (0.8, 0.2), (0.5, 0.35)]) * self.size)
        rays = np.column_stack([pixels, np.ones(len(pixels))]) @ np.linalg.inv(self._rays).T
        ground = self.position_m[:2] - rays[:, :2] * self.height_m / rays[:, 2:]
        rows = np.column_stack([pixels, ground.round(3)])[rays[:, 2] < -1e-6]
        return pd.DataFrame(rows, columns=["pixel_x", "pixel_y", "x_m", "y_m"])


@dataclass(frozen=True)
class Sunlight:
    """Shadows reach `shadow_per_metre` east and north for each metre of height."""

    shadow_per_metre: tuple[float, float] = (0.55, 0.35)
    shadow_brightness: float = 0.62  # 1 is no shadow


def render_frames(
    trajectories: Trajectories,
    camera: SyntheticCamera,
    *,
    fps: float = 12.5,
    seed: int = 0,
    sunlight: Sunlight | None = None,
    markings_m: np.ndarray | None = None,
) -> Iterator[np.ndarray]:
    """BGR pictures from the table's first instant to its last, with shadows and sensor noise.

    `markings_m` (n, 2, 2) are the ends of white lines on the road.
    """
    sunlight, random = sunlight or Sunlight(), np.random.default_rng([seed, 1])
    scene = _scene(trajectories.table, camera, markings_m, random)
    shade = cv2.convertScaleAbs(scene, alpha=sunlight.shadow_brightness)
    height, width = scene.shape[:2]
    # Each frame takes its noise from a random window of one sheet, which is far quicker.
    noise = random.normal(8, 2, (2 * height, width, 1)).clip(0, 16).astype(np.uint8).repeat(3, 2)
    for present in _vehicles(trajectories.table, camera, fps, seed, sunlight):
        image = scene.copy()
        if present:
            shadows = np.zeros((height, width), np.uint8)
            for vehicle in present:
                for block in vehicle.shadows:
                    _fill(shadows, cv2.convexHull(block), (1,), cv2.LINE_8)
            cv2.copyTo(shade, shadows, image)
        for vehicle in present:
            for face, colour in zip(vehicle.faces, vehicle.colours.tolist(), strict=True):
                _fill(image, face, colour)
        row = random.integers(height)
        yield cv2.addWeighted(image, 1, noise[row : row + height], 1, -8)


def true_boxes(
    trajectories: Trajectories, camera: SyntheticCamera, *, fps: float = 12.5, seed: int = 0
) -> pd.DataFrame:
    """The box round each body in the frames of `render_frames`, not cut at the picture's edge.

    `visible` is the share of the body that is in the picture and not behind another.
    """
    rows = []
    for frame, present in enumerate(_vehicles(trajectories.table, camera, fps, seed, Sunlight())):
        owners = np.zeros(camera.size[::-1], np.uint16)
        for number, vehicle in enumerate(present, 1):
            _fill(owners, cv2.convexHull(vehicle.faces.reshape(-1, 2)), (number,), cv2.LINE_8)
        seen = np.bincount(owners[owners > 0], minlength=len(present) + 1)
        for number, vehicle in enumerate(present, 1):
            corners = (vehicle.faces.reshape(-1, 2) / 2**_SUBPIXEL_BITS).astype(np.float32)
            outline = cv2.convexHull(corners)
            area = cv2.contourArea(outline) + cv2.arcLength(outline, True) / 2
            box = *corners.min(axis=0), *corners.max(axis=0)
            rows.append((frame + 1, vehicle.track_id, *box, min(seen[number] / area, 1.0)))
    columns = ["frame", "track_id", "left", "top", "right", "bottom", "visible"]
    return pd.DataFrame(rows, columns=columns)


@dataclass(frozen=True)
class _Vehicle:
    """One vehicle in one frame: the faces in view, from back to front, in fixed-point pixels."""

    track_id: str
    faces: np.ndarray
    colours: np.ndarray
    shadows: np.ndarray
    range_m: float


def _vehicles(
    table: pd.DataFrame, camera: SyntheticCamera, fps: float, seed: int, sunlight: Sunlight
) -> list[list[_Vehicle]]:
    """Those in view in each frame, the farthest first."""
    random = np.random.default_rng(seed)
    start_s, end_s = table["time_s"].min(), table["time_s"].max()
    times_s = start_s + np.arange(int((end_s - start_s) * fps + 1e-6) + 1) / fps
    frames: list[list[_Vehicle]] = [[] for _ in times_s]
    for track_id, track in table.groupby("track_id", observed=True):
        own_s = track["time_s"].to_numpy()
        shown = np.flatnonzero((times_s >= own_s[0]) & (times_s <= own_s[-1]))
        x, y, heading = (
            np.interp(times_s[shown], own_s, values)
            for values in (track["x_m"], track["y_m"], np.unwrap(track["heading_rad"]))
        )
        first = track.iloc[0]
        body = random_body(first["kind"], first["length_m"], first["width_m"], random)
        for i, vehicle in _views(str(track_id), body, x + 1j * y, heading, camera, sunlight):
            frames[shown[i]].append(vehicle)
    return [sorted(present, key=lambda vehicle: -vehicle.range_m) for present in frames]


def _views(
    track_id: str,
    body: Body,
    places: np.ndarray,
    heading: np.ndarray,
    camera: SyntheticCamera,
    sunlight: Sunlight,
) -> Iterator[tuple[int, _Vehicle]]:
    """The body at each of its places that is in the picture."""

    def placed(points: np.ndarray, shift: np.ndarray) -> np.ndarray:
        flat = points.reshape(-1, 3)
        plan = shift[:, None] + np.exp(1j * heading)[:, None] * (flat[:, 0] + 1j * flat[:, 1])
        world = np.dstack([plan.real, plan.imag, np.broadcast_to(flat[:, 2], plan.shape)])
        return world.reshape(len(plan), *points.shape)

    outline = camera.pixels(placed(body.corners.reshape(-1, 3), places))
    in_view = (outline.max(1) > 0).all(1) & (outline.min(1) < camera.size).all(1)
    places, heading, eye = places[in_view], heading[in_view], camera.position_m
    faces, corners = placed(body.faces, places), placed(body.corners, places)
    normals = placed(body.normals, 0 * places)
    facing = ((eye - faces[:, :, 0]) * normals).sum(axis=-1) > 0
    ray = np.array([*sunlight.shadow_per_metre, -1.0])
    lit = (normals @ -ray / np.linalg.norm(ray)).clip(0)
    colours = (body.colours * (0.75 + 0.3 * lit)[..., None]).clip(0, 255)
    shadows = camera.pixels(corners + corners[..., 2:] * ray)
    # The camera looks down, so a block is covered by those above it, then by nearer ones.
    depth = np.linalg.norm(corners.mean(axis=2) - eye, axis=-1) - 1e3 * body.corners[:, 0, 2]
    order = np.argsort(-depth[:, body.block], axis=1, kind="stable")
    pixels = _fixed(camera.pixels(faces))
    shadows = _fixed(np.where(np.isnan(shadows), camera.pixels(corners), shadows))
    range_m = np.abs(places - complex(*eye[:2]))
    for i, row in enumerate(np.flatnonzero(in_view).tolist()):
        seen = order[i][facing[i, order[i]]]
        yield row, _Vehicle(track_id, pixels[i, seen], colours[i, seen], shadows[i], range_m[i])


def _scene(
    table: pd.DataFrame,
    camera: SyntheticCamera,
    markings_m: np.ndarray | None,
    random: np.random.Generator,
) -> np.ndarray:
    """Grass, with tarmac and a kerb wherever somebody drives."""
    width, height = camera.size
    image = np.full((height, width, 3), (78, 128, 98), np.uint8)
    # One patch of road for each square metre that is driven over.
    places = np.unique(np.round(table[["x_m", "y_m"]].to_numpy()), axis=0)
    turn = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    ring = np.column_stack([np.cos(turn), np.sin(turn), np.zeros(12)])
    centres = np.column_stack([places, np.zeros(len(places))])
    for radius_m, colour in ((3.9, (165, 168, 170)), (3.2, (112, 110, 108))):
        patches = camera.pixels(centres[:, None] + radius_m * ring)
        for patch in patches[(np.abs(patches) < 4 * width).all((1, 2))]:
            _fill(image, _fixed(patch), colour)
    for start, end in () if markings_m is None else markings_m @ (1, 1j):
        aside = 0.06j * (end - start) / abs(end - start)
        plan = np.array([start - aside, end - aside, end + aside, start + aside])
        stripe = camera.pixels(np.column_stack([plan.real, plan.imag, np.zeros(4)]))
        if (np.abs(stripe) < 4 * width).all():
            _fill(image, _fixed(stripe), (205, 208, 208))
    blotches = cv2.resize(random.normal(0, 3, (height // 12, width // 12)), camera.size)
    grain = random.normal(0, 2, (height, width))
    return (image + (blotches + grain)[..., None]).clip(0, 255).astype(np.uint8)


def _fixed(pixels: np.ndarray) -> np.ndarray:
    return np.round(pixels * 2**_SUBPIXEL_BITS).astype(np.int32)


def _fill(
    image: np.ndarray, corners: np.ndarray, colour: tuple[float, ...], line: int = cv2.LINE_AA
) -> None:
    cv2.fillConvexPoly(image, corners, colour, line, _SUBPIXEL_BITS)
