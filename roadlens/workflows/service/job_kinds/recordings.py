"""Jobs that analyse field data."""

from typing import Literal

from pydantic import Field

from roadlens.workflows.service.job_kinds.fields import (
    Input,
    Inputs,
    JobKind,
    NetworkReading,
    OfTrajectories,
    OfVideos,
    OneOrMore,
    Settings,
    Text,
    TrajectoryReading,
    WithTables,
)


class DemoJob(JobKind):
    kind: Literal["demo"]


class StudyJob(OfVideos):
    kind: Literal["study"]
    study: Settings
    surveys: list[Text] | None = Field(
        None, description="The surveys that it ranks. They are in the feeds already, so it is not."
    )


class ConflictsJob(OfTrajectories):
    kind: Literal["conflicts"]
    ttc_s: float | None = None
    pet_s: float | None = None
    preset: Text | None = None
    projection: Text | None = None
    drop_track_ends: bool | None = None
    pairs: bool | None = None
    madr: list[Text] | None = Field(None, description="KIND=MEAN,SD,LOW,HIGH")


class TrafficJob(OfTrajectories):
    kind: Literal["traffic"]
    line: list[Text] | None = Field(None, description="NAME=X1,Y1,X2,Y2, or a GeoJSON upload.")
    cell_m: OneOrMore | None = None
    cell_s: OneOrMore | None = None
    free_speed_kmh: float | None = Field(None, ge=4)


class ObserveJob(WithTables):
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


class ScreenJob(WithTables):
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


class PhoneJob(WithTables):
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


class MatchJob(WithTables):
    kind: Literal["match"]
    tracks: Inputs
    network: Input
    interval_s: float | None = None
    time_zone: Text | None = None
    track_time_unit: Text | None = None
    track_speed_unit: Text | None = None
    options: NetworkReading | None = None
