"""The settings of a scenario's calibration (docs/calibration.md)."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from roadlens.ingest.settings_files import StrictModel, read_settings
from roadlens.ingest.trajectory_options import TrajectoryOptions
from roadlens.simulation.calibration.targets import MEASURES
from roadlens.simulation.calibration.validation import Thresholds
from roadlens.simulation.micro.settings import only_keys_of


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("it should be [low, high], with the lower number first")
    return ends


def _measure(name: str) -> str:
    if name.lower() not in MEASURES:
        raise ValueError(f"it should be one of {', '.join(MEASURES)}")
    return name.lower()


Range = Annotated[tuple[float, float], AfterValidator(_rising)]
MeasureName = Annotated[str, AfterValidator(_measure)]


class Observation(StrictModel):
    """`zero_s` is the file's time at the start of the run."""

    file: str
    zero_s: float = 0.0
    measures: tuple[MeasureName, ...] = ()
    places: dict[str, str] = Field(default_factory=dict)  # the file's names to links or detectors
    probes: bool = False  # only some vehicles are in it, as with phones
    turn_deg: float = 0.0  # anticlockwise about the origin, before the shift
    shift_m: tuple[float, float] = (0.0, 0.0)
    options: TrajectoryOptions = TrajectoryOptions()

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class Survey(StrictModel):
    observations: tuple[Observation, ...] = ()
    period_s: Range | None = None

    @field_validator("observations", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]


class HeldOut(Survey):
    runs: int = Field(default=5, ge=1, le=1000)
    thresholds: Annotated[Thresholds, only_keys_of(Thresholds)] = Thresholds()


class CalibrationSettings(Survey):
    scenario: str
    parameters: dict[str, Range | None] = Field(default_factory=dict)
    weights: dict[MeasureName, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    validation: HeldOut = HeldOut()
    method: str = "cma"
    budget: int = Field(default=150, ge=5, le=1_000_000)
    replications: int = Field(default=2, ge=1, le=1000)
    screening: bool = True
    seed: int = Field(default=0, ge=0, lt=2**32)

    @field_validator("parameters", mode="before")
    @classmethod
    def _names_alone(cls, value: Any) -> Any:
        names = isinstance(value, list) and all(isinstance(name, str) for name in value)
        return dict.fromkeys(value) if names else value

    @model_validator(mode="after")
    def _observed(self) -> Self:
        if not self.observations:
            raise ValueError("list the files to fit to under `observations`")
        return self


def read_calibration(path: Path) -> CalibrationSettings:
    return read_settings(path, CalibrationSettings)
