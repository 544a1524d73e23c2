"""Jobs that run or calibrate the simulator."""

from typing import Literal

from pydantic import Field

from roadlens.workflows.service.job_kinds.fields import (
    Inputs,
    Seed,
    Settings,
    Text,
    TrajectoryReading,
    WithTables,
)


class SimulateJob(WithTables):
    kind: Literal["simulate"]
    scenario: Settings
    model: Text | None = None
    seed: Seed | None = None
    no_conflicts: bool | None = None
    replications: int | None = Field(None, ge=1, le=10_000)
    trajectories: bool | None = None


class CompareJob(WithTables):
    kind: Literal["compare"]
    base: Settings
    others: Inputs
    precision: float | None = Field(None, gt=0, le=1)
    min_replications: int | None = Field(None, ge=2, le=10_000)
    max_replications: int | None = Field(None, ge=2, le=10_000)
    seed: Seed | None = None


class CalibrateJob(WithTables):
    """It has no `model_file`: a job never runs a user's code."""

    kind: Literal["calibrate"]
    file: Settings
    model: Text | None = None
    reaction_s: float | None = Field(None, ge=0, le=5)
    method: Text | None = None
    seed: Seed | None = None
    options: TrajectoryReading | None = None
