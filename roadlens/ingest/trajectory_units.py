"""Settle unstated units by the data itself, and check stated ones against it.

Distance, time and speed determine each other, and headings follow the direction of travel.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadlens.core.angles import wrapped
from roadlens.core.errors import InputError
from roadlens.ingest.tables import Found, header_key
from roadlens.ingest.tables.units import Unit, find_unit, unit_symbols
from roadlens.ingest.trajectory_options import COLUMNS, TrajectoryOptions, option

_SAMPLE_ROWS = 200_000
_MIN_STEPS = 8
# The closest candidates, km/h and ft/s, are 10 % apart.
_TOLERANCE = 0.04
_CANDIDATES = {"length": ("m", "ft"), "time": ("s", "ms"), "speed": ("m/s", "km/h", "mph", "ft/s")}
_MOTION = {
    "length": ("x_m", "y_m"),
    "time": ("time_s",),
    "speed": ("vx_mps", "vy_mps", "speed_mps"),
}
_HEADINGS_AGREE_RAD = np.radians(20)


def closest_unit(size_in_si: float | None, quantity: str) -> Unit | None:
    for symbol in _CANDIDATES[quantity]:
        unit = find_unit(symbol, quantity)
        if unit and size_in_si and abs(size_in_si / unit.in_si - 1) < _TOLERANCE:
            return unit
    return None


@dataclass
class Reading:
    """A trajectory file on its way to SI. Columns in `unknown` are still as written."""

    frame: pd.DataFrame
    found: Mapping[str, Found]
    options: TrajectoryOptions
    warnings: list[str]
    unknown: set[str]
    length_unit: Unit | None = None

    def convert(self, names: Iterable[str], unit: Unit, reason: str) -> None:
        names = [name for name in names if name in self.unknown]
        for name in names:
            if unit.in_si != 1:
                self.frame[name] = self.frame[name] * unit.in_si
            self.unknown.remove(name)
        if "x_m" in names:
            self.length_unit = unit
        if names:
            headers = " and ".join(f"'{self.found[name].header}'" for name in names)
            self.warnings.append(
                f"No unit is stated for {headers}; {unit.symbol} was used, {reason}. "
                f"To state it, set {option(unit.quantity + '_unit')}."
            )

    def ask(self, names: Iterable[str]) -> None:
        """Refuse those of the columns whose unit is still unknown, all in one message."""
        units = {
            name: unit for name in names if name in self.unknown and (unit := COLUMNS[name].unit)
        }
        if not units:
            return
        headers = ", ".join(f"'{self.found[name].header}'" for name in units)
        settings = "; ".join(
            f"{option(quantity + '_unit')} to {unit_symbols(quantity)}"
            for quantity in dict.fromkeys(unit.quantity for unit in units.values())
        )
        name, unit = next(iter(units.items()))
        example = f"{self.found[name].header} ({unit.symbol})"
        frames = " If the times are frame numbers, map them to the column frame and set --fps."
        raise InputError(
            f"No unit is stated for {headers}, and the data does not settle it.",
            remedy=f"Set {settings}. Or put units in the headers, as in '{example}'."
            + (frames if "time_s" in units else ""),
        )

    def steps(
        self, places: Iterable[str] = ("x_m", "y_m"), span_s: float | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The two ends of moves of up to ten rows or `span_s`, which drown position noise."""
        codes = self.frame["track_id"].array.codes
        every = -(-len(codes) // _SAMPLE_ROWS)
        rows = np.flatnonzero(codes % np.int32(every) == 0)[: 2 * _SAMPLE_ROWS]
        rows = rows[np.lexsort((self.frame["time_s"].to_numpy()[rows], codes[rows]))]
        time, most = self.frame["time_s"].to_numpy(), 10
        if span_s and ((ticks := np.diff(time[rows])) > 0).any():
            most = max(1, int(min(span_s / np.median(ticks[ticks > 0]), 100)))
        lag = int(np.clip(len(rows) // max(len(np.unique(codes[rows])), 1) // 3, 1, most))
        start, end = rows[:-lag], rows[lag:]
        duration = time[end] - time[start]
        usable = (codes[start] == codes[end]) & (duration > 0)
        for name in places:
            values = self.frame[name].to_numpy()
            usable &= np.isfinite(values[start] + values[end])
        if usable.any():
            usable &= duration < 3 * np.median(duration[usable])
        numbers = self.frame.select_dtypes("float64")
        first, last = (numbers.take(r[usable]).reset_index(drop=True) for r in (start, end))
        return first, last


def settle_motion(reading: Reading) -> None:
    """Bring positions, times and speeds to SI, and see that they tell the same story."""
    open_ones = [quantity for quantity, names in _MOTION.items() if reading.unknown & set(names)]
    known_speeds = [n for n in _speed_sets(reading.frame) if not reading.unknown & set(n)]
    if known_speeds and len(both := {"length", "time"} & set(open_ones)) == 1:
        quantity, ratio = both.pop(), _travelled_per_speed(reading, known_speeds[0])
        if ratio and (unit := closest_unit(ratio if quantity == "time" else 1 / ratio, quantity)):
            reading.convert(_MOTION[quantity], unit, "as that agrees with the speeds")
    if reading.unknown & {"x_m", "y_m", "time_s"}:
        reading.ask(("x_m", "y_m", "time_s"))
    for names in _speed_sets(reading.frame):
        ratio = _travelled_per_speed(reading, names)
        if not reading.unknown & set(names):
            _check_speed(reading, names[0], ratio)
        elif unit := closest_unit(ratio, "speed"):
            reading.convert(names, unit, "as that agrees with the distance travelled")
    reading.ask(_MOTION["speed"])


def _speed_sets(frame: pd.DataFrame) -> list[tuple[str, ...]]:
    return [names for names in (("vx_mps", "vy_mps"), ("speed_mps",)) if set(names) <= set(frame)]


def _travelled_mps(start: pd.DataFrame, end: pd.DataFrame) -> np.ndarray:
    move = end - start
    return (np.hypot(move["x_m"], move["y_m"]) / move["time_s"]).to_numpy()


def _travelled_per_speed(reading: Reading, names: tuple[str, ...]) -> float | None:
    """Speed by positions over speed as given, if the faster moves agree on one ratio."""
    start, end = reading.steps()
    given = sum(np.linalg.norm(rows[list(names)].to_numpy(), axis=1) for rows in (start, end)) / 2
    given = np.asarray(given)
    if np.count_nonzero(given > 0) < _MIN_STEPS:
        return None
    fast = given >= 0.5 * np.quantile(given[given > 0], 0.9)
    ratios = _travelled_mps(start, end)[fast] / given[fast]
    low, ratio, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    return float(ratio) if ratio > 0 and high - low < 0.3 * ratio else None


def _check_speed(reading: Reading, name: str, ratio: float | None) -> None:
    if ratio is None or 0.85 < ratio < 1.15:
        return
    found = reading.found[name]
    stated = find_unit(found.unit or "m/s", "speed")
    likely = closest_unit(ratio * stated.in_si, "speed") if stated else None
    cause = (
        f"Read in {found.unit}, the speeds in '{found.header}' are {1 / ratio:.2f} times those "
        "that the positions and times give."
    )
    remedy = (
        f"If they are in {likely.symbol}, set {option('speed_unit')} to that. Otherwise check"
        if likely
        else f"Check {option('speed_unit')},"
    ) + f" {option('length_unit')} and {option('time_unit')}."
    if reading.options.speed_unit is None and (likely or not 0.5 < ratio < 2):
        raise InputError(cause, remedy=remedy)
    reading.warnings.append(f"{cause} {remedy}")


def settle_sizes(reading: Reading) -> None:
    """Sizes without a unit share that of the positions, if that makes road users of them."""
    frame = reading.frame
    # A car is about 4.5 by 1.8 m, or 15 by 6 ft.
    usual_m = {
        name: r for name, r in (("length_m", (3, 8)), ("width_m", (1.3, 3))) if name in frame
    }
    medians = {name: frame[name].iloc[:: len(frame) // 50_000 + 1].median() for name in usual_m}
    unit = reading.length_unit or find_unit("m")
    telling = "width_m" if "width_m" in reading.unknown else "length_m"
    if unit and telling in reading.unknown:
        low, high = usual_m[telling]
        if (0 if unit.symbol == "m" else low) < medians[telling] * unit.in_si < high:
            reading.convert(usual_m, unit, "as for the positions")
    reading.ask(usual_m)
    if "width_m" in medians and (width := frame["width_m"].iloc[::7].median()) > 4:
        reading.warnings.append(
            f"The usual width is {width:.1f} m, which no road vehicle has. "
            f"Check the unit of '{reading.found['width_m'].header}'."
        )


def stated_heading_origin(reading: Reading) -> str | None:
    """`north` or `east`, where an option or the header says how headings are counted."""
    key = header_key(reading.found["heading_rad"].header)
    compass = any(word in key for word in ("bearing", "course", "azimuth"))
    by_name = "north" if compass else "east" if key == "headingrad" else None
    return reading.options.heading_from or by_name


def settle_heading(reading: Reading, true_east_rad: float) -> None:
    """Bring headings to radians anticlockwise from the x axis."""
    if "heading_rad" not in reading.frame:
        return
    header, unstated = reading.found["heading_rad"].header, "heading_rad" in reading.unknown
    origin = stated_heading_origin(reading) or "east"
    expected = (1.0, origin)
    # Under the table's own name, a heading has the table's own convention.
    fixed = reading.options.heading_from or header.lower() == "heading_rad"
    origins = [expected[1]] if fixed else ["east", "north"]
    errors = _heading_errors(reading, origins, true_east_rad)
    best = min(errors, key=lambda candidate: errors[candidate], default=None)
    fits = best is not None and errors[best] < _HEADINGS_AGREE_RAD
    if unstated and not (best and fits):
        reading.ask(["heading_rad"])
    if best and fits and (unstated or errors[expected] > errors[best] + _HEADINGS_AGREE_RAD / 2):
        scale, origin = best
        if unstated and (unit := find_unit("rad" if scale == 1 else "deg")):
            reading.convert(["heading_rad"], unit, "as that agrees with the direction of travel")
        elif scale != 1 and reading.options.angle_unit is None:
            raise InputError(
                f"The headings in '{header}' follow the direction of travel only as degrees.",
                remedy=f"Set {option('angle_unit')} to deg.",
            )
        if origin != expected[1]:
            sense = "clockwise from north" if origin == "north" else "anticlockwise from east"
            reading.warnings.append(
                f"'{header}' was read {sense}, as that agrees with the direction of travel. "
                f"To state it, set {option('heading_from')}."
            )
    if not unstated and errors and errors[1.0, origin] > _HEADINGS_AGREE_RAD:
        reading.warnings.append(
            f"The headings in '{header}' differ from the direction of travel by "
            f"{np.degrees(errors[1.0, origin]):.0f}° on average, so footprints may be turned "
            f"wrongly. Check {option('angle_unit')} and {option('heading_from')}."
        )
    if origin == "north" or true_east_rad:
        turned = _from_x_axis(reading.frame["heading_rad"].to_numpy(), origin, true_east_rad)
        reading.frame["heading_rad"] = wrapped(turned)


def _heading_errors(
    reading: Reading, origins: list[str], true_east_rad: float
) -> dict[tuple[float, str], float]:
    """Mean angle between heading and travel, for each scale and origin of the headings."""
    start, end = reading.steps()
    move = end - start
    moving = (_travelled_mps(start, end) > 1) & start["heading_rad"].notna().to_numpy()
    if moving.sum() < _MIN_STEPS:
        return {}
    travel = np.arctan2(move["y_m"], move["x_m"]).to_numpy()[moving]
    heading = start["heading_rad"].to_numpy()[moving]
    return {
        (scale, origin): float(
            np.abs(wrapped(_from_x_axis(heading * scale, origin, true_east_rad) - travel)).mean()
        )
        for scale in ([1.0] if reading.found["heading_rad"].unit == "deg" else [1.0, np.pi / 180])
        for origin in origins
    }


def _from_x_axis(heading: np.ndarray, origin: str, true_east_rad: float) -> np.ndarray:
    return (np.pi / 2 - heading if origin == "north" else heading) + true_east_rad
