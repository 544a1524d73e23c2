"""Jobs of `roadlens plan`."""

from typing import Literal

from pydantic import Field

from roadlens.workflows.service.job_kinds.fields import (
    Count,
    Input,
    NetworkReading,
    Seed,
    Settings,
    Text,
    WithTables,
)


class PlanSignalsJob(WithTables):
    kind: Literal["plan-signals"]
    file: Settings


class PlanStreetsJob(WithTables):
    kind: Literal["plan-streets"]
    network: Input | None = None
    demand: Input | None = None
    alternatives: Input | None = None
    settings: Settings | None = None
    method: Text | None = None
    evaluations: Count | None = None
    seed: Seed | None = None
    options: NetworkReading | None = None


class PlanEvacuationJob(WithTables):
    kind: Literal["plan-evacuation"]
    network: Input
    settings: Settings
    free_only: bool | None = None
    seconds: float | None = Field(None, gt=0)
    seed: Seed | None = None
    options: NetworkReading | None = None


class PlanFeederJob(WithTables):
    kind: Literal["plan-feeder"]
    network: Input
    demand: Input
    settings: Settings
    seed: Seed | None = None
    options: NetworkReading | None = None


class PlanLosJob(WithTables):
    kind: Literal["plan-los"]
    file: Settings


class PlanRoutesJob(WithTables):
    kind: Literal["plan-routes"]
    instance: Input
    routes: int = Field(ge=1, le=1000)
    min_nodes: int = Field(ge=2, le=1000)
    max_nodes: int = Field(ge=2, le=1000)
    seconds: float | None = Field(None, gt=0)
    evaluations: int | None = Field(None, ge=1, le=10**12)
    seed: Seed | None = None
