"""The mapping between the picture and a flat road, from control points."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from roadlens.core.errors import InputError
from roadlens.vision.homography import fit_homography, fix_a_plane, mapped, recover_camera
from roadlens.vision.lens import Lens
from roadlens.vision.lens_fitting import FEWEST_FOR_A_LENS, fit_lens
from roadlens.vision.point_checks import Fit, suspects
from roadlens.vision.straight_road import USUAL_VIEW_DEG, fit_straight_road, on_main_line

_SPREAD_THEM = "Use at least four points spread over the road, no three of them in a line"
_LOOK_FOR_A_SLIP = "Look for a mistyped coordinate, or a pixel paired with the wrong place"
_MOST_POINTS = 200
_MOST_STRETCH = 1.25


@dataclass(frozen=True)
class ControlPoints:
    """Pixels (n, 2), counted from 0 at the top left, and their places (n, 2) in metres."""

    pixels: np.ndarray
    ground_m: np.ndarray
    crs: str | None = None
    names: tuple[str, ...] = ()
    along_road: bool = False  # places are distances along a straight road, and offsets across it
    camera_height_m: float | None = None  # as stated; used only for marks on one line
    warnings: tuple[str, ...] = ()

    def name(self, index: int) -> str:
        return self.names[index] if self.names else str(index + 1)


@dataclass(frozen=True)
class Calibration:
    """A camera over the road. Its methods take and give pixels as they were filmed.

    `projection` (3, 4) takes metres from `origin_m`, and height, to undistorted pixels.
    The `suspect`, an index into the points, has no part in the fit or in either RMS error.
    """

    points: ControlPoints
    origin_m: np.ndarray
    projection: np.ndarray
    leave_one_out_m: np.ndarray  # NaN where the other points fix no mapping
    mirrored: bool
    focal_px: float
    lens: Lens | None = None
    suspect: int | None = None
    cross_direction_assumed: bool = False
    notes: tuple[str, ...] = ()

    def undistort(self, pixels: np.ndarray) -> np.ndarray:
        return self.lens.undistort(pixels) if self.lens else pixels

    def to_ground(self, pixels: np.ndarray) -> np.ndarray:
        """Places on the road; NaN on and above the horizon, and outside the lens's field."""
        places = mapped(np.linalg.inv(self.projection[:, [0, 1, 3]]), self.undistort(pixels))
        if self.lens:
            places = np.where(self.lens.covers(pixels)[..., None], places, np.nan)
        return places + self.origin_m

    def to_pixels(self, ground_m: np.ndarray) -> np.ndarray:
        pixels = mapped(self.projection[:, [0, 1, 3]], ground_m - self.origin_m)
        return self.lens.distort(pixels) if self.lens else pixels

    def metres_per_pixel(self, pixels: np.ndarray) -> np.ndarray:
        """The ground covered by a pixel in its worse direction, usually away from the camera."""
        here = self.to_ground(pixels)
        steps = [self.to_ground(pixels + step) - here for step in np.eye(2)]
        return np.linalg.norm(steps, axis=-1).max(axis=0)

    @property
    def camera_height_m(self) -> float:
        """From straight above, points on the road fix only its ratio to the focal length."""
        return float(-np.linalg.solve(self.projection[:, :3], self.projection[:, 3])[2])

    @property
    def residuals_m(self) -> np.ndarray:
        return np.linalg.norm(self.to_ground(self.points.pixels) - self.points.ground_m, axis=1)

    @property
    def rms_m(self) -> float:
        return float(np.sqrt(np.mean(self._trusted(self.residuals_m) ** 2)))

    @property
    def leave_one_out_rms_m(self) -> float | None:
        misses = self._trusted(self.leave_one_out_m)
        known = misses[np.isfinite(misses)]
        return float(np.sqrt(np.mean(known**2))) if len(known) else None

    def _trusted(self, values: np.ndarray) -> np.ndarray:
        return values if self.suspect is None else np.delete(values, self.suspect)

    @property
    def warnings(self) -> list[str]:
        notes = []
        if self.suspect is not None:
            miss_m = self.residuals_m[self.suspect]
            where = f"{miss_m:,.1f} m away" if np.isfinite(miss_m) else "off the road altogether"
            notes.append(
                f"Control point {self.points.name(self.suspect)} contradicts the others, which put "
                f"its pixel {where}. It was left out of the fit. {_LOOK_FOR_A_SLIP}."
            )
        if self.leave_one_out_rms_m is None:
            notes.append(
                "The control points fit exactly because there is none to spare, so a wrong one "
                "would go unnoticed. Add two or more."
            )
        elif self.leave_one_out_rms_m > 1.0:
            notes.append(
                f"A control point left out of the fit is missed by {self.leave_one_out_rms_m:.1f} m"
                " (RMS). Distances and speeds are approximate; check the points or add more."
            )
        if self.mirrored:
            notes.append(
                "The control points show the road mirrored, as if seen from below. Check whether "
                "the two ground coordinates are swapped."
            )
        return [*notes, *self.notes, *self.points.warnings]


def calibrate(
    points: ControlPoints, size: tuple[int, int], lens: Lens | Literal["fit"] | None = None
) -> Calibration:
    """Fit the camera of a video of `size` (width, height), or say what is wrong with the points."""
    given = lens.centred(size) if isinstance(lens, Lens) else None
    _check(points, size, given)
    if points.along_road:
        points = _with_offsets_leftwards(points)
    pixels = given.undistort(points.pixels) if given else points.pixels
    origin_m = np.median(points.ground_m, axis=0)  # which a mistyped point doesn't drag away
    ground = points.ground_m - origin_m
    one_line = points.along_road and not _has_two_lines(pixels, ground)

    def fit(pixels: np.ndarray, ground: np.ndarray) -> np.ndarray | None:
        if one_line:
            return fit_straight_road(pixels, ground, size, given, points.camera_height_m)
        spread = points.along_road or fix_a_plane(ground)
        return fit_homography(pixels, ground) if spread and fix_a_plane(pixels) else None

    notes: list[str] = []
    may_bend = not (given or one_line)
    doubted = suspects(pixels, ground, fit)
    # Distortion makes good points look wrong, and a wrong point hides distortion.
    bent = fit_lens(pixels, ground, size) if may_bend and (lens or doubted) else None
    if bent:
        despite_lens = suspects(bent[0].undistort(pixels), ground, fit)
        if not lens and not despite_lens:
            notes.append("The control points suggest lens distortion. Set the lens to 'fit'.")
        if lens or not despite_lens:
            doubted = despite_lens
    suspect = doubted[0] if len(doubted) == 1 else None
    used = np.array([i != suspect for i in range(len(pixels))])
    if may_bend and lens and suspect is not None:
        bent = fit_lens(pixels[used], ground[used], size)
    fitted, misses_m = bent if bent and lens else (None, None)
    if fitted:
        pixels = fitted.undistort(pixels)
    elif lens == "fit":
        notes.append(_no_lens_note(int(used.sum()), one_line))
    either = " or ".join(f"point {points.name(i)}" for i in doubted) if len(doubted) > 1 else None
    if either:
        notes.append(f"One control point contradicts the others: {either}. {_LOOK_FOR_A_SLIP}.")

    if (to_ground := fit(pixels[used], ground[used])) is None:
        raise _no_view(points, pixels, one_line, either)
    left_out = np.linalg.norm(mapped(to_ground, pixels) - ground, axis=1)
    left_out[used] = _misses(pixels[used], ground[used], fit) if misses_m is None else misses_m
    projection, focal_px, stretch = recover_camera(np.linalg.inv(to_ground), size, given)
    if fitted:
        fitted = replace(
            fitted, focal_px=focal_px, k1=fitted.k1 * (focal_px / fitted.focal_px) ** 2
        )
    if one_line:
        notes.append(_one_line_note(points, given))
    if stretch > _MOST_STRETCH:
        notes.append(
            f"No camera{' with this lens' if given else ''} sees the road as the control points "
            f"say: it comes out {stretch - 1:.0%} longer one way than the other. Check their "
            "units, and whether the picture is cropped or squeezed. Sizes and kinds are doubtful."
        )
    mirrored = bool(np.linalg.det(to_ground) > 0)
    calibration = Calibration(
        points,
        origin_m,
        projection,
        left_out,
        mirrored,
        focal_px,
        lens=given or fitted,
        suspect=suspect,
        cross_direction_assumed=one_line,
        notes=tuple(notes),
    )
    if not calibration.rms_m <= max(1.0, 0.1 * np.sqrt(ground[used].var(axis=0).sum())):
        raise InputError(
            f"the control points contradict each other by {calibration.rms_m:.1f} m (RMS)",
            place=either,
            remedy=_LOOK_FOR_A_SLIP,
        )
    return calibration


def _misses(pixels: np.ndarray, ground: np.ndarray, fit: Fit) -> np.ndarray:
    """How far each point is missed when it is left out of the fit."""
    misses = np.full(len(pixels), np.nan)
    for i in range(len(pixels)):
        if (view := fit(np.delete(pixels, i, axis=0), np.delete(ground, i, axis=0))) is not None:
            misses[i] = np.linalg.norm(mapped(view, pixels[i]) - ground[i])
    return misses


def _with_offsets_leftwards(points: ControlPoints) -> ControlPoints:
    """Offsets may count to either side, since the picture shows which is meant."""
    pixels, ground = points.pixels - points.pixels.mean(axis=0), points.ground_m
    rightwards = np.linalg.det(pixels.T @ (ground - ground[0])) > 0
    return replace(points, ground_m=ground * (1, -1)) if rightwards else points


def _has_two_lines(pixels: np.ndarray, ground: np.ndarray) -> bool:
    return (~on_main_line(ground)).sum() >= 2 and fix_a_plane(pixels)


def _check(points: ControlPoints, size: tuple[int, int], lens: Lens | None) -> None:
    count = len(points.pixels)
    if count < (3 if points.along_road else 4):
        remedy = "Mark at least three along the road" if points.along_road else _SPREAD_THEM
        raise InputError(f"there are too few control points ({count})", remedy=remedy)
    if count > _MOST_POINTS:
        raise InputError(
            f"there are too many control points ({count:,})",
            remedy=f"Keep at most {_MOST_POINTS}; a dozen good ones are enough",
        )
    outside = ((points.pixels < -1) | (points.pixels > np.add(size, 1))).any(axis=1)
    if outside.any():
        x, y = points.pixels[outside.argmax()]
        raise InputError(
            f"pixel ({x:g}, {y:g}) is outside the video's {size[0]} x {size[1]} picture",
            place=f"point {points.name(int(outside.argmax()))}",
            remedy="Pick the points on a frame of this video at its full size",
        )
    if 0 < (span_m := np.ptp(points.ground_m, axis=0).max()) < 0.5:
        raise InputError(
            f"the control points lie within {span_m:.2g} m of each other",
            remedy="If their places are degrees, give them as latitude and longitude",
        )
    if lens and not (
        lens.covers(points.pixels).all()
        and (np.abs(np.divide(lens.centre_px or 0, size) - 0.5) < 0.2).all()
    ):
        raise InputError(
            f"the lens does not suit a picture of {size[0]} x {size[1]} with these control points",
            remedy="Give focal_px and centre_px in pixels of this video at its full size",
        )


def _no_view(
    points: ControlPoints, pixels: np.ndarray, one_line: bool, either: str | None
) -> InputError:
    if one_line:
        return InputError(
            "no view of a straight road fits the marks",
            place=either,
            remedy="Mark three or more on one line, with distances that all count from one start",
        )
    for places, where in ((pixels, "in the picture"), (points.ground_m, "on the ground")):
        if not either and not fix_a_plane(places):
            return InputError(
                f"the control points are collinear: all, or all but one, lie on a line {where}",
                remedy=f"{_SPREAD_THEM}, or give distances along a straight road",
            )
    return InputError(
        "no view of a flat road fits the control points", place=either, remedy=_LOOK_FOR_A_SLIP
    )


def _no_lens_note(count: int, one_line: bool) -> str:
    if one_line or count < FEWEST_FOR_A_LENS:
        return (
            f"The lens was not corrected: that takes {FEWEST_FOR_A_LENS} or more control points, "
            "spread over the picture."
        )
    return "The lens was not corrected: that did not predict left-out control points any better."


def _one_line_note(points: ControlPoints, lens: Lens | None) -> str:
    assumed = ["a level camera"]
    if on_main_line(points.ground_m).all():
        if not lens:
            assumed.append(f"a field of view near {USUAL_VIEW_DEG:.0f} degrees")
        if not points.camera_height_m:
            assumed.append("a usual tilt")
    return (
        "The marks measure the road along one line only. Across it, the scale is assumed from "
        f"{', '.join(assumed)}. Lateral positions, widths, kinds, and TTC and PET between lanes "
        "rest on that; so do speeds away from the line if the road is filmed from the side. "
        "To measure them, mark the other edge too, with its offset across the road."
    )
