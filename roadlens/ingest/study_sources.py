"""The recordings that a study file names, and how its paths are found."""

import difflib
import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    field_validator,
)

from roadlens.core.confinement import is_confined, named_path
from roadlens.ingest.settings_files import StrictModel
from roadlens.ingest.trajectory_files import TrajectoryOptions
from roadlens.mobile_sensors.detectors import detector_name


def _existing(path: Path, info: ValidationInfo) -> Path:
    """The path from the study file's folder. A study written on Windows has backslashes."""
    folder: Path = (info.context or {}).get("folder", Path())
    if not path.parts:
        raise ValueError("it should name a file")
    try:
        for spelling in (str(path), str(path).replace("\\", "/")):
            name = spelling if is_confined() else os.path.expanduser(spelling)  # noqa: PTH111
            found = named_path(folder, name)
            if found.exists():
                # A job's results must not show where the server keeps its files.
                return found if is_confined() else found.resolve()
        others = [other.name for other in found.parent.iterdir()] if found.parent.is_dir() else []
    except OSError as error:
        raise ValueError(f"it cannot be opened ({error.strerror})") from None
    close = difflib.get_close_matches(found.name, others, n=1, cutoff=0.8)
    hint = f"is it '{close[0]}'?" if close else "paths start at the study file's folder"
    raise ValueError(f"{found} does not exist ({hint})")


ExistingPath = Annotated[Path, AfterValidator(_existing)]
Metres = Annotated[float, Field(ge=-1e9, le=1e9)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Lower = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Period = Annotated[Literal["before", "after"] | None, Lower]


class TrajectorySource(TrajectoryOptions):
    trajectories: ExistingPath
    sumo_routes: ExistingPath | None = None
    period: Period = None

    @property
    def path(self) -> Path:
        return self.trajectories

    @property
    def options(self) -> TrajectoryOptions:
        return TrajectoryOptions(**self.model_dump(exclude={"trajectories", "period"}))


class VideoSource(StrictModel):
    video: ExistingPath
    further_clips: list[ExistingPath] = Field(default_factory=list)  # of the same recording
    period: Period = None
    points: ExistingPath | None = None
    site: ExistingPath | None = None
    corrections: ExistingPath | None = None
    detections: ExistingPath | None = None
    fps: float | None = Field(default=None, gt=0, le=1000)

    @property
    def path(self) -> Path:
        return self.video


class PhoneSource(StrictModel):
    phone: ExistingPath
    period: Period = None
    detector: str | None = None
    units: dict[str, str] = Field(default_factory=dict)

    @property
    def path(self) -> Path:
        return self.phone

    @field_validator("detector")
    @classmethod
    def _is_known(cls, name: str | None) -> str:
        return detector_name(name)


def _source_type(values: Any) -> str:
    """Without a known key it is read as trajectories, whose error suggests the right spelling."""
    if isinstance(values, StrictModel):
        return type(values).__name__
    keys = values if isinstance(values, dict) else {}
    if "video" in keys or "points" in keys:
        return "VideoSource"
    return "PhoneSource" if "phone" in keys else "TrajectorySource"


StudySource = Annotated[
    Annotated[TrajectorySource, Tag("TrajectorySource")]
    | Annotated[VideoSource, Tag("VideoSource")]
    | Annotated[PhoneSource, Tag("PhoneSource")],
    Discriminator(_source_type),
]


def source_key(source: StudySource) -> str:
    """Equal for the same file read in the same way."""
    return source.model_dump_json()
