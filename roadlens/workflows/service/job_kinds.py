"""The kinds of job. Each is a command, and its fields are that command's parameters.

To add one, write its class and name it in `JobRequest`. The kind `network-check` runs
`roadlens network check`. A field that is left out takes the command's default.
"""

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


class _Fields(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class NetworkReading(_Fields):
    length_unit: Text | None = None
    speed_unit: Text | None = None
    time_unit: Text | None = None
    crs: Text | None = None
    drives_on_left: bool | None = None


class TrajectoryReading(_Fields):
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


class JobKind(_Fields):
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


class _Tables(JobKind):
    export: list[Literal["csv", "xlsx", "geojson", "parquet"]] | None = None


class _OfTrajectories(_Tables):
    files: Inputs
    together: bool | None = None
    interval_s: OneOrMore | None = None
    options: TrajectoryReading | None = None


class _OfNetwork(JobKind):
    network: Input
    options: NetworkReading | None = None


class _Costs(_Tables):
    cost: Text | None = None
    gap: float | None = Field(None, ge=0)
    iterations: Count | None = None
    distance_weight: float | None = None
    toll_weight: float | None = None


class OfVideos(_Tables):
    attachments: dict[AttachmentName, str | dict[str, Any]] | None = Field(
        None, description="Small files that the settings name: a table's text, or YAML keys."
    )
    tracks_from: JobIds | None = Field(
        None, description="Jobs whose raw tracks spare tracking again, where they still fit."
    )
    replaces: JobIds | None = Field(
        None, description="Earlier jobs of this kind, to delete once this one has succeeded."
    )


class DemoJob(JobKind):
    kind: Literal["demo"]


class StudyJob(OfVideos):
    kind: Literal["study"]
    study: Settings
    surveys: list[Text] | None = Field(
        None, description="The surveys that it ranks. They are in the feeds already, so it is not."
    )


class ConflictsJob(_OfTrajectories):
    kind: Literal["conflicts"]
    ttc_s: float | None = None
    pet_s: float | None = None
    preset: Text | None = None
    projection: Text | None = None
    drop_track_ends: bool | None = None
    pairs: bool | None = None
    madr: list[Text] | None = Field(None, description="KIND=MEAN,SD,LOW,HIGH")


class TrafficJob(_OfTrajectories):
    kind: Literal["traffic"]
    line: list[Text] | None = Field(None, description="NAME=X1,Y1,X2,Y2, or a GeoJSON upload.")
    cell_m: OneOrMore | None = None
    cell_s: OneOrMore | None = None
    free_speed_kmh: float | None = Field(None, ge=4)


class ObserveJob(_Tables):
    kind: Literal["observe"]
    file: Input
    shortest_pair_s: OneOrMore | None = None
    options: TrajectoryReading | None = None


class ConvertJob(JobKind):
    kind: Literal["convert"]
    file: Input
    format: Literal["parquet", "csv", "xlsx", "geojson", "trj"]
    options: TrajectoryReading | None = None

    @property
    def out(self) -> str:
        return f"trajectories.{self.format}"


class ScreenJob(_Tables):
    kind: Literal["screen"]
    file: Input
    count: Text
    log: list[Text] | None = None
    linear: list[Text] | None = None
    exposure: list[Text] | None = None
    site: Text | None = None


class VideoJob(OfVideos):
    kind: Literal["video"]
    clips: Inputs
    site: Settings | None = None
    points: Input | None = None
    line: list[Text] | None = Field(None, description="x1,y1,x2,y2 in pixels")
    loop: list[Text] | None = Field(None, description="x1,y1,x2,y2,... in pixels")
    interval_s: float | None = None
    fps: float | None = None
    method: Text | None = None
    detector: Input | None = None
    detections: Input | None = None
    confidence: float | None = None
    stabilise: bool | None = None
    corrections: Input | None = None
    annotate: bool | None = None
    conflict_clips: bool | None = None


class PhoneJob(_Tables):
    kind: Literal["phone"]
    recordings: Inputs
    network: Input | None = None
    detector: Text | None = None
    gps: Input | None = None
    gps_offset: float | None = None
    sound: Input | None = None
    speed_limit_kmh: float | None = None
    iri: Input | None = None
    trim_m: float | None = None
    time_unit: Text | None = None
    acceleration_unit: Text | None = None
    speed_unit: Text | None = None


class MatchJob(_Tables):
    kind: Literal["match"]
    tracks: Inputs
    network: Input
    interval_s: float | None = None
    time_zone: Text | None = None
    track_time_unit: Text | None = None
    track_speed_unit: Text | None = None
    options: NetworkReading | None = None


class AssignJob(_Costs):
    kind: Literal["assign"]
    network: Input
    demand: Input | None = None
    classes: Settings | None = None
    method: Text | None = None
    theta: float | None = None
    commonality: float | None = None
    routes: Count | None = None
    variance: float | None = None
    seed: Seed | None = None
    elasticity: float | None = None
    elastic_bias: float | None = None
    select_link: list[Text] | None = None
    warm_start: Input | None = None
    options: NetworkReading | None = None


class SimulateJob(_Tables):
    kind: Literal["simulate"]
    scenario: Settings
    model: Text | None = None
    seed: Seed | None = None
    no_conflicts: bool | None = None
    replications: int | None = Field(None, ge=1, le=10_000)
    trajectories: bool | None = None


class CompareJob(_Tables):
    kind: Literal["compare"]
    base: Settings
    others: Inputs
    precision: float | None = Field(None, gt=0, le=1)
    min_replications: int | None = Field(None, ge=2, le=10_000)
    max_replications: int | None = Field(None, ge=2, le=10_000)
    seed: Seed | None = None


class CalibrateJob(_Tables):
    """It has no `model_file`: a job never runs a user's code."""

    kind: Literal["calibrate"]
    file: Settings
    model: Text | None = None
    reaction_s: float | None = Field(None, ge=0, le=5)
    method: Text | None = None
    seed: Seed | None = None
    options: TrajectoryReading | None = None


class NetworkCheckJob(_OfNetwork):
    kind: Literal["network-check"]
    demand: Input | None = None


class NetworkConvertJob(_OfNetwork):
    kind: Literal["network-convert"]
    format: Literal["gmns", "geojson"] = "gmns"

    @property
    def out(self) -> str:
        return "network.geojson" if self.format == "geojson" else ""


class NetworkPathsJob(_OfNetwork, _Tables):
    kind: Literal["network-paths"]
    origin: Text
    destination: Text
    routes: int | None = Field(None, ge=1, le=1000)
    flows: Input | None = None


class NetworkSkimJob(_OfNetwork, _Tables):
    kind: Literal["network-skim"]
    node: list[Text] | None = None
    flows: Input | None = None


class NetworkIsochronesJob(_OfNetwork, _Tables):
    kind: Literal["network-isochrones"]
    origin: list[Text] = Field(min_length=1)
    minutes: list[float] | None = None
    flows: Input | None = None


class DemandFromTurnsJob(_Tables):
    kind: Literal["demand-from-turns"]
    turns: Input
    entries: Input | None = None
    forbid: list[Text] | None = Field(None, description="FROM,TO")
    minutes: float | None = None


class DemandAdjustJob(_OfNetwork, _Costs):
    kind: Literal["demand-adjust"]
    demand: Input
    counts: Input
    minutes: float | None = None


class PlanSignalsJob(_Tables):
    kind: Literal["plan-signals"]
    file: Settings


class PlanStreetsJob(_Tables):
    kind: Literal["plan-streets"]
    network: Input | None = None
    demand: Input | None = None
    alternatives: Input | None = None
    settings: Settings | None = None
    method: Text | None = None
    evaluations: Count | None = None
    seed: Seed | None = None
    options: NetworkReading | None = None


class PlanEvacuationJob(_Tables):
    kind: Literal["plan-evacuation"]
    network: Input
    settings: Settings
    free_only: bool | None = None
    seconds: float | None = Field(None, gt=0)
    seed: Seed | None = None
    options: NetworkReading | None = None


class PlanFeederJob(_Tables):
    kind: Literal["plan-feeder"]
    network: Input
    demand: Input
    settings: Settings
    seed: Seed | None = None
    options: NetworkReading | None = None


class PlanLosJob(_Tables):
    kind: Literal["plan-los"]
    file: Settings


class PlanRoutesJob(_Tables):
    kind: Literal["plan-routes"]
    instance: Input
    routes: int = Field(ge=1, le=1000)
    min_nodes: int = Field(ge=2, le=1000)
    max_nodes: int = Field(ge=2, le=1000)
    seconds: float | None = Field(None, gt=0)
    evaluations: int | None = Field(None, ge=1, le=10**12)
    seed: Seed | None = None


JobRequest = Annotated[
    DemoJob
    | StudyJob
    | ConflictsJob
    | TrafficJob
    | ObserveJob
    | ConvertJob
    | ScreenJob
    | VideoJob
    | PhoneJob
    | MatchJob
    | AssignJob
    | SimulateJob
    | CalibrateJob
    | CompareJob
    | NetworkCheckJob
    | NetworkConvertJob
    | NetworkPathsJob
    | NetworkSkimJob
    | NetworkIsochronesJob
    | PlanLosJob
    | PlanSignalsJob
    | PlanStreetsJob
    | PlanEvacuationJob
    | PlanFeederJob
    | PlanRoutesJob
    | DemandFromTurnsJob
    | DemandAdjustJob,
    Field(discriminator="kind"),
]
