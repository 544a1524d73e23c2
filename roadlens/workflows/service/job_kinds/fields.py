"""The types of field, and the groups of fields that several kinds of job share."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from roadlens.ingest.store.jobs import JOB_ID
from roadlens.ingest.store.uploads import UPLOAD_ID

INPUT = rf"^({UPLOAD_ID}|{JOB_ID})(/.{{1,1000}})?$"

Input = Annotated[
    str,
    StringConstraints(pattern=INPUT),
    Field(description="The id of an upload or a finished job; ID/PATH for a file inside it."),
]
Inputs = Annotated[list[Input], Field(min_length=1, max_length=10_000)]
Settings = Annotated[
    Input | dict[str, Any],
    Field(description="An uploaded file, or its keys as JSON with upload ids in place of paths."),
]
Text = Annotated[str, StringConstraints(max_length=1000)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Count = Annotated[int, Field(ge=0, le=10**9)]
OneOrMore = Annotated[float, Field(ge=1)]
JobIds = Annotated[
    list[Annotated[str, StringConstraints(pattern=rf"^{JOB_ID}$")]], Field(max_length=10_000)
]
AttachmentName = Annotated[str, StringConstraints(pattern=r"^[a-z0-9][a-z0-9-]{0,59}\.(csv|yaml)$")]
# Fields that are for the service, and not for the command.
NO_OPTIONS = {"kind", "format", "attachments", "tracks_from", "replaces", "surveys"}


class Fields(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class NetworkReading(Fields):
    length_unit: Text | None = None
    speed_unit: Text | None = None
    time_unit: Text | None = None
    crs: Text | None = None
    drives_on_left: bool | None = None


class TrajectoryReading(Fields):
    length_unit: Text | None = None
    speed_unit: Text | None = None
    time_unit: Text | None = None
    angle_unit: Text | None = None
    heading_from: Text | None = None
    fps: float | None = None
    crs: Text | None = None
    reference_point: Text | None = None
    column: list[Text] | None = Field(None, description="NAME=HEADER")
    kind: list[Text] | None = Field(None, description="WORD=KIND")
    decimal: Text | None = None
    date_order: Text | None = None
    sheet: Text | None = None
    sumo_routes: Input | None = None


class JobKind(Fields):
    kind: str

    def arguments(self) -> dict[str, Any]:
        """The command's keyword arguments, still with ids for files."""
        given = self.model_dump(exclude_none=True, exclude=NO_OPTIONS)
        options = given.pop("options", {})
        return given | options

    @property
    def out(self) -> str:
        """What `--out` names, from the result folder."""
        return ""


class WithTables(JobKind):
    export: list[Literal["csv", "xlsx", "geojson", "parquet"]] | None = None


class OfTrajectories(WithTables):
    files: Inputs
    together: bool | None = None
    interval_s: OneOrMore | None = None
    options: TrajectoryReading | None = None


class OfNetwork(JobKind):
    network: Input
    options: NetworkReading | None = None


class WithCosts(WithTables):
    cost: Text | None = None
    gap: float | None = Field(None, ge=0)
    iterations: Count | None = None
    distance_weight: float | None = None
    toll_weight: float | None = None


class OfVideos(WithTables):
    attachments: dict[AttachmentName, str | dict[str, Any]] | None = Field(
        None, description="Small files that the settings name: a table's text, or YAML keys."
    )
    tracks_from: JobIds | None = Field(
        None, description="Jobs whose raw tracks spare tracking again, where they still fit."
    )
    replaces: JobIds | None = Field(
        None, description="Earlier jobs of this kind, to delete once this one has succeeded."
    )
