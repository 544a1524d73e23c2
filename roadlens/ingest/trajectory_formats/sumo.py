"""SUMO's floating-car data: front bumpers, with angles clockwise from north."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from roadlens.core.errors import InputError
from roadlens.ingest.sources import Source
from roadlens.ingest.tables.collectors import Texts
from roadlens.ingest.trajectory_formats.rows import Rows, distinct_ids, recoded
from roadlens.ingest.trajectory_formats.sumo_types import vehicle_types
from roadlens.ingest.trajectory_options import TrajectoryOptions
from roadlens.ingest.trajectory_positions import project_rows
from roadlens.ingest.xml_files import parse_xml

_NUMBERS, _TEXTS = ("x", "y", "angle", "speed"), ("id", "type", "lane", "edge")
_STATE = pa.struct([(name, pa.string()) for name in (*_NUMBERS, *_TEXTS)])
_BATCH_ROWS = 5_000


class _States:
    """Gathers elements and turns them into columns a batch at a time, which is far quicker."""

    def __init__(self) -> None:
        self.numbers = {name: bytearray() for name in _NUMBERS}
        self.texts = {name: Texts() for name in _TEXTS}
        self.times_s: list[float] = []
        self.first_rows: list[int] = []
        self.person_rows: list[int] = []
        self.count = 0
        self._batch: list[dict[str, str]] = []
        self._vehicle: dict[str, str] = {}
        self._begun = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "vehicle" and self.times_s:
            self._vehicle = attributes
            self._batch.append(attributes)
        elif not self._begun:
            if tag != "fcd-export":
                raise InputError(
                    f"This XML holds <{tag[:40]}>, not SUMO's floating-car data.",
                    remedy="Give the file that SUMO writes with --fcd-output.",
                )
            self._begun = True
        elif tag == "timestep":
            if len(self._batch) >= _BATCH_ROWS:
                self.flush()
            self.times_s.append(_seconds(attributes.get("time", "")))
            self.first_rows.append(self.count + len(self._batch))
            self._vehicle = {}
        elif tag == "person" and self.times_s:
            # Passengers are listed after their vehicle, at its very position.
            riding = all(attributes.get(axis) == self._vehicle.get(axis) for axis in "xy")
            if not (riding or attributes.get("vehicle")):
                self.person_rows.append(self.count + len(self._batch))
                self._batch.append(attributes)

    def flush(self) -> None:
        states = pa.array(self._batch, _STATE)
        for name in ("id", "x", "y"):
            if (missing := pc.is_null(states.field(name))).true_count:
                raise self._error(missing.index(True).as_py(), f"The attribute {name} is missing.")
        if (blank := pc.equal(pc.utf8_trim_whitespace(states.field("id")), "")).true_count:
            raise self._error(blank.index(True).as_py(), "The attribute id is empty.")
        for name, buffer in self.numbers.items():
            try:
                values = states.field(name).cast(pa.float64()).to_numpy(zero_copy_only=False)
            except pa.ArrowInvalid:
                values = np.array([self._number(row, name) for row in range(len(states))])
            buffer += values.data
        for name, texts in self.texts.items():
            texts.add(states.field(name))
        self.count += len(self._batch)
        self._batch.clear()

    def _number(self, row: int, name: str) -> float:
        try:
            return float(text := self._batch[row].get(name, "nan"))
        except ValueError:
            raise self._error(row, f"{name}='{text[:30]}' is not a number.") from None

    def _error(self, row: int, cause: str) -> InputError:
        step = int(np.searchsorted(self.first_rows, self.count + row, "right")) - 1
        place = f"road user '{self._batch[row].get('id', '')}' at {self.times_s[step]:g} s"
        return InputError(cause, place=place, remedy="Write the file again with id, x and y.")


def read_fcd(source: Source, options: TrajectoryOptions) -> Rows:
    states = _States()
    parse_xml(source, states.start)
    states.flush()
    if not states.count:
        raise source.error("The file has no vehicles or persons.", "Check the simulation's demand.")
    x, y, angle, speed = (np.frombuffer(states.numbers[name]) for name in _NUMBERS)
    ids, types, lanes, edges = (states.texts[name].values() for name in _TEXTS)
    person = np.zeros(states.count, np.int8)
    person[states.person_rows] = 1
    warnings: list[str] = []
    type_codes, used = pd.factorize((types.codes.astype(np.int32) + 1) * 2 + person)
    names = ["", *types.categories]
    found = vehicle_types(
        [(names[u // 2], bool(u % 2)) for u in used], options.sumo_routes, warnings
    )
    kinds = [options.kinds.get(names[u // 2], t.kind) for u, t in zip(used, found, strict=True)]
    parts = [lane.rpartition("_") for lane in lanes.categories]
    link_codes = np.where(edges.codes >= 0, edges.codes.astype(np.int32) + len(parts), lanes.codes)
    np.subtract(np.pi, np.radians(angle + 90) % (2 * np.pi), out=angle)
    columns = {
        "track_id": distinct_ids(ids, person, ["vehicle", "person"]),
        "time_s": np.repeat(states.times_s, np.diff([*states.first_rows, states.count])),
        "x_m": x,
        "y_m": y,
        "speed_mps": speed,
        "heading_rad": angle,
        "length_m": np.array([each.length_m for each in found])[type_codes],
        "width_m": np.array([each.width_m for each in found])[type_codes],
        "kind": recoded(kinds, type_codes),
    }
    if (link_codes >= 0).any():
        columns["link_id"] = recoded([*(part[0] for part in parts), *edges.categories], link_codes)
        columns["lane"] = recoded([part[2] for part in parts], lanes.codes)
    frame = pd.DataFrame(columns, copy=False)
    rows = Rows(frame, warnings, "front", options_used=("sumo_routes", "kinds"))
    if _in_degrees(frame):
        # The angles stay: SUMO measures them on the network's own grid, which is UTM as a rule.
        frame["lon_deg"], frame["lat_deg"] = frame["x_m"], frame["y_m"]
        rows.crs, _ = project_rows(frame, None)
        del frame["lon_deg"], frame["lat_deg"]
    return rows


def _in_degrees(frame: pd.DataFrame) -> bool:
    """Whether x and y are longitude and latitude: they hardly change while vehicles drive."""
    if frame["x_m"].abs().max() > 180 or frame["y_m"].abs().max() > 90:
        return False
    sample = frame.head(200_000)
    steps = sample.groupby("track_id", observed=True)[["time_s", "x_m", "y_m"]].diff()
    driven_m = (sample["speed_mps"] * steps["time_s"]).sum()
    moved = np.hypot(steps["x_m"], steps["y_m"]).sum()
    if driven_m > 0:
        return bool(moved < 1e-3 * driven_m)
    return bool(0 < moved < 1e-3 * steps["time_s"].sum())


def _seconds(text: str) -> float:
    """Seconds, or [days:]hours:minutes:seconds as `--human-readable-time` writes."""
    try:
        parts = zip(reversed(text.split(":")), (1, 60, 3600, 86400), strict=False)
        return sum(float(part) * size for part, size in parts)
    except ValueError:
        raise InputError(f"time='{text[:30]}' is not a time.", remedy="Give seconds.") from None
