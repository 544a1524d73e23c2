"""The site file: what stays the same for every recording from one camera position."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag, ValidationError, field_validator

from roadlens.core.confinement import named_path
from roadlens.core.coordinates import metres_per_unit
from roadlens.core.errors import InputError
from roadlens.ingest.control_points import LensSettings
from roadlens.ingest.listed_points import ListedPoint, Pixel
from roadlens.ingest.settings_files import StrictModel, read_settings
from roadlens.vision.pipeline import METHODS

_Polygon = Annotated[list[tuple[Pixel, Pixel]], Field(min_length=3)]
# Told apart first, so that a fault in a listed point is not reported as a bad file name.
_Points = Annotated[
    Annotated[Path, Tag("file")] | Annotated[list[ListedPoint], Tag("list")],
    Discriminator(lambda value: "list" if isinstance(value, list) else "file"),
]
_FILE_KEYS = ("points", "detector", "detections", "corrections")


class VideoSite(StrictModel):
    name: str | None = None
    points: _Points | None = None
    crs: str | None = None  # of control points given as x and y
    lens: LensSettings | None = None
    fps: float | None = Field(default=None, gt=0, le=1000)
    start: datetime | None = None  # when the first frame was taken
    lines: dict[str, tuple[Pixel, Pixel, Pixel, Pixel]] = Field(default_factory=dict)
    loops: dict[str, _Polygon] = Field(default_factory=dict)
    interval_s: float = Field(default=900, ge=1, le=86_400)
    ignore: list[_Polygon] = Field(default_factory=list)
    method: str = "combined"
    stabilise: bool = True
    detector: Path | None = None
    detections: Path | None = None
    confidence: float = Field(default=0.3, ge=0, le=1)
    corrections: Path | None = None
    annotate: bool = False
    conflict_clips: bool = True

    @field_validator("start", mode="before")
    @classmethod
    def _is_no_small_number(cls, start: Any) -> Any:
        """20240314 would be taken for seconds since 1970."""
        if isinstance(start, int | float) and start < 1e9:
            raise ValueError("it should be a date and time, such as 2024-03-14 17:05:00")
        return start

    @field_validator("crs")
    @classmethod
    def _is_projected(cls, crs: str | None) -> str | None:
        if crs:
            metres_per_unit(crs)
        return crs

    @field_validator("method")
    @classmethod
    def _is_a_method(cls, method: str) -> str:
        if method.lower() not in METHODS:
            raise ValueError(f"it should be one of {', '.join(METHODS)}")
        return method.lower()

    @property
    def files(self) -> list[Path]:
        return list(_named_files(self).values())


def _named_files(site: VideoSite) -> dict[str, Path]:
    return {key: path for key in _FILE_KEYS if isinstance(path := getattr(site, key), Path)}


def read_video_site(path: Path | None, **options: Any) -> VideoSite:
    """Read a site file, if there is one. Options that are not None replace its keys.

    The paths in the file are relative to it.
    """
    site = VideoSite()
    if path:
        site = read_settings(path, VideoSite)
        files = {key: named_path(path.parent, name) for key, name in _named_files(site).items()}
        site = site.model_copy(update=files)
    given = {key: value for key, value in options.items() if value is not None}
    if given.keys() & {"method", "detector", "detections"}:
        # Each is a way to find road users, so choosing one sets aside the file's choice.
        given = {"method": "combined", "detector": None, "detections": None} | given
    try:
        site = VideoSite.model_validate(dict(site) | given)
    except ValidationError as error:
        fault = error.errors()[0]
        wanted = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        option = f"--{str(fault['loc'][0]).replace('_', '-')}"
        raise InputError(f"{option} {fault['input']} is not valid", remedy=wanted) from None
    _check_detection(site, confidence_given="confidence" in given)
    return site


def _check_detection(site: VideoSite, *, confidence_given: bool) -> None:
    ways = [key for key in ("detector", "detections") if getattr(site, key)]
    if confidence_given and not ways:
        raise InputError(
            "--confidence applies only to a neural detector or a file of detections",
            remedy="add --detector or --detections, or leave it out",
        )
    if site.method != "combined":
        ways.append("method")
    if len(ways) > 1:
        raise InputError(
            f"'{ways[0]}' and '{ways[1]}' are two ways to find road users", remedy="give only one"
        )
