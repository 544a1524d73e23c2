"""What a user can say about a trajectory file, on the command line or in a study."""

from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationError, ValidationInfo, field_validator

from roadlens.core.coordinates import parse_crs
from roadlens.core.errors import InputError
from roadlens.core.trajectories import KINDS
from roadlens.ingest.settings_files import StrictModel
from roadlens.ingest.tables import Column, header_key
from roadlens.ingest.tables.units import find_unit, unit_symbols


def _optional(name: str, aliases: str, *, text: bool = False, unit: str | None = None) -> Column:
    kind: Literal["text", "number"] = "text" if text else "number"
    return Column(name, kind, tuple(aliases.split()), False, default_unit=unit, ask_unit=False)


_ID_ALIASES = (
    "vehicle_id veh_id trajectory_id traj_id object_id obj_id agent_id track vehicle car_id "
    "track_no vehicle_no id"
)
_TIME_ALIASES = "t timestamp time_stamp datetime seconds_elapsed elapsed_time unix_time seconds"
COLUMNS = {
    column.name: column
    for column in (
        Column("track_id", "text", tuple(_ID_ALIASES.split())),
        Column("time_s", "time", tuple(_TIME_ALIASES.split()), blanks=False, ask_unit=False),
        Column(
            "frame", aliases=("frame_id", "frame_number", "frame_no", "frame_num", "frame_index")
        ),
        _optional("x_m", "pos_x x_pos position_x x_position x_center x_centre center_x centre_x "
                  "local_x easting east utm_x world_x global_x x_coord"),
        _optional("y_m", "pos_y y_pos position_y y_position y_center y_centre center_y centre_y "
                  "local_y northing north utm_y world_y global_y y_coord"),
        _optional("lat_deg", "latitude", unit="deg"),
        _optional("lon_deg", "longitude lng long", unit="deg"),
        _optional("vx_mps", "x_velocity velocity_x vel_x x_vel speed_x x_speed"),
        _optional("vy_mps", "y_velocity velocity_y vel_y y_vel speed_y y_speed"),
        _optional("speed_mps", "vehicle_speed velocity vel v"),
        _optional("heading_rad", "yaw psi orientation heading_angle bearing course azimuth angle"),
        _optional("length_m", "vehicle_length veh_length len"),
        _optional("width_m", "vehicle_width veh_width"),
        _optional("kind", "vehicle_class vehicle_type agent_type object_type class type category "
                  "classification label", text=True),
        _optional("link_id", "link edge_id", text=True),
        _optional("lane", "lane_id lane_number lane_no", text=True),
    )
}  # fmt: skip
_FLAGS = {"columns": "--column NAME=HEADER", "kinds": "--kind WORD=KIND"}


class TrajectoryOptions(StrictModel):
    """Each field is a YAML key, and with hyphens a flag: `length_unit` is `--length-unit`."""

    length_unit: str | None = None
    speed_unit: str | None = None
    time_unit: str | None = None
    angle_unit: str | None = None
    heading_from: Literal["east", "north"] | None = None  # anticlockwise from east, or a compass
    fps: float | None = Field(default=None, gt=0)
    crs: str | None = None
    reference_point: Literal["centre", "front", "rear"] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    kinds: dict[str, str] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    sumo_routes: Path | None = None

    @classmethod
    def from_flags(
        cls, *, column: list[str] | None = None, kind: list[str] | None = None, **flags: object
    ) -> "TrajectoryOptions":
        """Options from a command line, where `column` and `kind` hold `NAME=VALUE` texts."""
        values = {"columns": _pairs(column, "columns"), "kinds": _pairs(kind, "kinds"), **flags}
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            raise InputError(cause, place=_flag(str(fault["loc"][0]))) from None

    @field_validator("length_unit", "speed_unit", "time_unit", "angle_unit")
    @classmethod
    def _known_unit(cls, text: str | None, info: ValidationInfo) -> str | None:
        quantity = str(info.field_name).removesuffix("_unit")
        if text is None:
            return None
        if unit := find_unit(text, quantity):
            return unit.symbol
        raise ValueError(f"'{text}' is not a unit of {quantity}; use {unit_symbols(quantity)}")

    @field_validator("crs")
    @classmethod
    def _known_crs(cls, crs: str | None) -> str | None:
        if crs is not None:
            crs = f"EPSG:{crs}" if crs.isdigit() else crs
            parse_crs(crs)
        return crs

    @field_validator("reference_point", "heading_from", "date_order", mode="before")
    @classmethod
    def _any_spelling(cls, word: object) -> object:
        return word.lower().replace("center", "centre") if isinstance(word, str) else word

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        names = {
            header_key(word): column.name
            for column in COLUMNS.values()
            for word in (column.name, column.stem, *column.aliases)
        }
        for name in columns:
            if header_key(name) not in names:
                raise ValueError(f"'{name}' is not a trajectory column; use {', '.join(COLUMNS)}")
        return {names[header_key(name)]: header for name, header in columns.items()}

    @field_validator("kinds")
    @classmethod
    def _known_kinds(cls, kinds: dict[str, str]) -> dict[str, str]:
        for kind in kinds.values():
            if kind.lower() not in KINDS:
                raise ValueError(f"'{kind}' is not a kind of road user; use {', '.join(KINDS)}")
        return {word: kind.lower() for word, kind in kinds.items()}


def option(key: str) -> str:
    """An option as messages name it, for both the command line and a study."""
    return f"{_flag(key)} (in a study: {key})"


def _flag(key: str) -> str:
    return _FLAGS.get(key, "--" + key.replace("_", "-"))


def _pairs(texts: list[str] | None, key: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"'{text}' is not of the form NAME=VALUE", place=_flag(key))
        pairs[name] = value
    return pairs
