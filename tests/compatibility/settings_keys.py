"""The keys of the YAML files, by their place in the file, so that classes may be renamed."""

import dataclasses
import inspect
from typing import Annotated, Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel

from roadlens.core.demand import Demand
from roadlens.core.network import Network
from roadlens.ingest.calibration_files import CalibrationSettings
from roadlens.ingest.class_files import ClassFile
from roadlens.ingest.study_files import Study
from roadlens.ingest.video_sites import VideoSite
from roadlens.planning.evacuation.settings import EvacuationSettings
from roadlens.planning.feeder.settings import FeederSettings
from roadlens.planning.los.facilities import Facilities
from roadlens.planning.signals.settings import SignalSettings
from roadlens.planning.streets.settings import StreetSettings
from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.templates import TEMPLATES

FILES = {
    "site": VideoSite,
    "study": Study,
    "scenario": Scenario,
    "calibration": CalibrationSettings,
    "classes": ClassFile,
    "evacuation": EvacuationSettings,
    "feeder": FeederSettings,
    "los": Facilities,
    "signals": SignalSettings,
    "streets": StreetSettings,
}
ONLY_FROM_PYTHON = (Demand, Network)


def settings_surface():
    surface = {}
    for name, model in FILES.items():
        surface |= keys_under(name, [model])
    for name, build in TEMPLATES.items():
        surface[f"template {name}"] = {key: set() for key in inspect.signature(build).parameters}
    return surface


def keys_under(place, groups):
    """Where several kinds of group may stand, a key is required only if all of them need it."""
    kinds, needs = {}, []
    for group in groups:
        fields = list(_fields(group))
        needs.append({key for key, _, needed in fields if needed})
        for key, annotation, _ in fields:
            kinds.setdefault(key, []).extend(_alternatives(annotation))
    surface = {place: {}}
    for key, found in kinds.items():
        choices = {repr(each).replace(" ", "\\x20") for each in found if isinstance(each, str)}
        surface[place][key] = choices | ({"required"} if all(key in n for n in needs) else set())
        if inner := [each for each in found if _is_group(each)]:
            surface |= keys_under(f"{place}.{key}", inner)
    return surface


def _fields(group):
    if issubclass(group, BaseModel):
        for name, field in group.model_fields.items():
            yield field.alias or name, field.annotation, field.is_required()
    else:
        hints = get_type_hints(group)
        for name, parameter in inspect.signature(group).parameters.items():
            yield name, hints.get(name), parameter.default is parameter.empty


def _alternatives(annotation):
    """The types and the literal choices, out of their lists, mappings and unions."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return list(arguments)
    arguments = arguments[:1] if origin is Annotated else arguments
    return [each for inner in arguments for each in _alternatives(inner)] or [annotation]


def _is_group(kind):
    if not isinstance(kind, type) or kind in ONLY_FROM_PYTHON:
        return False
    return issubclass(kind, BaseModel) or dataclasses.is_dataclass(kind)
