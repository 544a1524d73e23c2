"""Jobs on a road network and its demand."""

from typing import Literal

from pydantic import Field

from roadlens.workflows.service.job_kinds.fields import (
    Count,
    Input,
    NetworkReading,
    OfNetwork,
    Seed,
    Settings,
    Text,
    WithCosts,
    WithTables,
)


class AssignJob(WithCosts):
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


class NetworkCheckJob(OfNetwork):
    kind: Literal["network-check"]
    demand: Input | None = None


class NetworkConvertJob(OfNetwork):
    kind: Literal["network-convert"]
    format: Literal["gmns", "geojson"] = "gmns"

    @property
    def out(self) -> str:
        return "network.geojson" if self.format == "geojson" else ""


class NetworkPathsJob(OfNetwork, WithTables):
    kind: Literal["network-paths"]
    origin: Text
    destination: Text
    routes: int | None = Field(None, ge=1, le=1000)
    flows: Input | None = None


class NetworkSkimJob(OfNetwork, WithTables):
    kind: Literal["network-skim"]
    node: list[Text] | None = None
    flows: Input | None = None


class NetworkIsochronesJob(OfNetwork, WithTables):
    kind: Literal["network-isochrones"]
    origin: list[Text] = Field(min_length=1)
    minutes: list[float] | None = None
    flows: Input | None = None


class DemandFromTurnsJob(WithTables):
    kind: Literal["demand-from-turns"]
    turns: Input
    entries: Input | None = None
    forbid: list[Text] | None = Field(None, description="FROM,TO")
    minutes: float | None = None


class DemandAdjustJob(OfNetwork, WithCosts):
    kind: Literal["demand-adjust"]
    demand: Input
    counts: Input
    minutes: float | None = None
