"""What the routes for surveys take and give."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field, StringConstraints, model_validator

from roadlens.api.jobs import Job
from roadlens.ingest.listed_points import ListedPoint, Pixel
from roadlens.ingest.settings_files import StrictModel
from roadlens.ingest.store.uploads import UPLOAD_ID

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
Corners = Annotated[list[tuple[Pixel, Pixel]], Field(min_length=3, max_length=200)]


class SurveySite(StrictModel):
    """Keys of a site file. Control points may still lack their places."""

    start: datetime | None = Field(None, description="When the first frame was taken.")
    fps: float | None = Field(None, gt=0, le=1000, description="Replaces the timestamps.")
    interval_s: float = Field(900, ge=1, le=86_400)
    stabilise: bool = True
    lens: Literal["fit"] | dict[str, float | tuple[float, float]] | None = None
    points: list[ListedPoint] = Field([], max_length=200)
    lines: dict[Name, tuple[Pixel, Pixel, Pixel, Pixel]] = Field({}, max_length=200)
    loops: dict[Name, Corners] = Field({}, max_length=200)
    ignore: list[Corners] = Field([], max_length=200)

    @model_validator(mode="after")
    def _has_a_usable_lens(self) -> "SurveySite":
        if isinstance(self.lens, dict):
            from roadlens.ingest.control_points import LensSettings

            LensSettings.model_validate(self.lens)
        return self


class _Setup(StrictModel):
    name: Name
    site: SurveySite = SurveySite.model_validate({})


class NewSurvey(_Setup):
    clips: list[Annotated[str, StringConstraints(pattern=f"^{UPLOAD_ID}$")]] = Field(
        min_length=1, max_length=1000, description="Uploads: one recording's clips, in order."
    )


class SurveyChange(_Setup):
    site: SurveySite
    revision: int | None = Field(
        None, ge=1, lt=2**31, description="Refuse the change unless the survey is still at this."
    )


class Recording(BaseModel):
    files: list[str]
    size_px: tuple[int, int]
    frames: int
    duration_s: float
    warnings: list[str]


class Survey(BaseModel):
    id: str
    name: str
    clips: list[str]
    video: Recording
    site: SurveySite
    revision: int = Field(description="Rises with each change of the name or the site.")
    job: Job | None = Field(description="The latest job.")
    result_job: str | None = Field(description="The id of the latest job that has succeeded.")
    outdated: bool = Field(description="Whether the site has changed since that job was queued.")
    created_by: str
    created_at: datetime
    updated_at: datetime


class PointsFile(BaseModel):
    points: list[ListedPoint] = Field(max_length=200)
    warnings: list[str] = Field(description="What was left out or assumed in reading the file.")


class PointFit(BaseModel):
    index: int = Field(description="Into the site's points, from 0.")
    residual_m: float | None
    leave_one_out_m: float | None = Field(description="The miss when it is left out of the fit.")
    suspect: bool = Field(description="It contradicts the others, and has no part in the fit.")
    given_px: tuple[float, float] = Field(description="Its stated place, in the view.")
    seen_px: tuple[float, float] | None = Field(description="Where its pixel falls in the view.")


class CalibrationPreview(BaseModel):
    rms_m: float
    leave_one_out_rms_m: float | None
    camera_height_m: float
    crs: str | None
    points: list[PointFit]
    warnings: list[str]
    view_webp: str = Field(description="The frame as seen from above: WebP, in base64.")
    view_m_per_px: float


class Preview(BaseModel):
    problems: list[str] = Field(description="What must be mended before the survey can run.")
    calibration: CalibrationPreview | None = Field(description="From the points with a place.")
