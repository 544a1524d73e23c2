"""Kinds and sizes of SUMO's vehicle types."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from roadlens.core.errors import InputError
from roadlens.ingest.sources import as_source
from roadlens.ingest.trajectory_options import option
from roadlens.ingest.xml_files import parse_xml


class VehicleType(NamedTuple):
    kind: str
    length_m: float
    width_m: float


# By vClass, as in SUMO's "Vehicle Type Parameter Defaults". Other classes are passenger cars.
VEHICLE_CLASSES = {
    "passenger": VehicleType("car", 5.0, 1.8),
    "delivery": VehicleType("van", 6.5, 2.16),
    "emergency": VehicleType("van", 6.5, 2.16),
    "truck": VehicleType("truck", 7.1, 2.4),
    "trailer": VehicleType("truck", 16.5, 2.55),
    "bus": VehicleType("bus", 12.0, 2.5),
    "coach": VehicleType("bus", 14.0, 2.6),
    "tram": VehicleType("bus", 22.0, 2.4),
    "motorcycle": VehicleType("motorcycle", 2.2, 0.9),
    "moped": VehicleType("motorcycle", 2.1, 0.8),
    "bicycle": VehicleType("bicycle", 1.6, 0.65),
    "scooter": VehicleType("bicycle", 1.2, 0.5),
    "pedestrian": VehicleType("pedestrian", 0.215, 0.478),
}
_BUILT_IN = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_TAXITYPE": "passenger",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_PEDTYPE": "pedestrian",
}
_HINTS = {name: name for name in VEHICLE_CLASSES} | {"bike": "bicycle", "ped": "pedestrian"}


def vehicle_types(
    used: Iterable[tuple[str, bool]], routes: Path | None, warnings: list[str]
) -> list[VehicleType]:
    """For each type's name, and whether a person has it, the kind and size."""
    defined = _read_types(routes) if routes else {}
    types, guessed = [], []
    for written, person in used:
        # SUMO appends @ and the vehicle's id to a type that is changed during the run.
        name = written if written in defined else written.partition("@")[0]
        hints = [_HINTS[word] for word in re.findall("[a-z]+", name.lower()) if word in _HINTS]
        assumed = "pedestrian" if person else _BUILT_IN.get(name) or [*hints, "passenger"][0]
        found = defined.get(name, VEHICLE_CLASSES[assumed])
        if name not in defined and name not in _BUILT_IN and not person:
            guessed.append(f"'{name[:30]}' as {assumed} ({found.length_m} × {found.width_m} m)")
        types.append(found._replace(kind="pedestrian") if person else found)
    if guessed := list(dict.fromkeys(guessed)):
        warnings.append(
            f"Floating-car data has no sizes, so SUMO's defaults were used: "
            f"{', '.join(guessed[:8])}{', …' * (len(guessed) > 8)}. Gaps are wrong if the sizes "
            f"differ; give the file that defines these vTypes with {option('sumo_routes')}."
        )
    return types


def _read_types(routes: Path) -> dict[str, VehicleType]:
    types = {}

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag != "vType":
            return
        name = attributes.get("id", "")
        usual = VEHICLE_CLASSES.get(attributes.get("vClass", _BUILT_IN.get(name, "")))
        kind, length_m, width_m = usual or VEHICLE_CLASSES["passenger"]
        try:
            length_m = float(attributes.get("length", length_m))
            width_m = float(attributes.get("width", width_m))
        except ValueError:
            length_m = math.nan
        if not (0 < length_m < math.inf and 0 < width_m < math.inf):
            cause = f"The size of vType '{name}' is not a positive number."
            raise InputError(cause, remedy="Give length and width in metres.")
        # Many files set only a length, which makes a lorry of the default class.
        kind = "truck" if usual is None and length_m > 7 else kind
        types[name] = VehicleType(kind, length_m, width_m)

    parse_xml(as_source(routes), start)
    return types
