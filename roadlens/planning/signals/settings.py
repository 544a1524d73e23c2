"""What a signal study states: counted junctions, or a network with its demand."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from roadlens.simulation.micro.road_settings import NetworkChoice
from roadlens.simulation.micro.roadway_building import signal_plans as usual
from roadlens.simulation.micro.settings import Ids, Settings


class StageEntry(Settings):
    """A plain list stands for `green`. `green_s` is today's, to compare with."""

    green: Ids
    green_s: float | None = Field(default=None, gt=0, le=600)
    amber_s: float | None = Field(default=None, ge=0, le=20)
    all_red_s: float | None = Field(default=None, ge=0, le=120)

    @model_validator(mode="before")
    @classmethod
    def _from_a_list(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"green": value}


class JunctionEntry(Settings):
    stages: tuple[StageEntry, ...] = ()
    flows_vph: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    saturation_vph: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    at_m: float | None = None
    offset_s: float = 0.0  # today's

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if len(self.stages) == 1:
            raise ValueError("a signal needs at least two stages")
        if len({stage.green_s is None for stage in self.stages}) > 1:
            raise ValueError("give today's green_s for every stage, or for none")
        return self


class ArterialEntry(Settings):
    through: Ids = ()
    speed_kmh: float | None = Field(default=None, ge=5, le=150)
    direction: Literal["both", "forward", "backward", "heavier"] = "both"
    greens: Literal["common", "own"] | None = None


class SignalSettings(Settings):
    name: str = ""
    network: NetworkChoice | None = None
    demand: str | None = None
    junctions: dict[str, JunctionEntry] = Field(default_factory=dict)
    signal_every_junction: bool = False
    arterial: ArterialEntry | None = None
    drives_on_left: bool = False

    saturation_vph_per_lane: float = Field(default=usual.SATURATION_VPH, ge=100, le=3000)
    amber_s: float = Field(default=usual.AMBER_S, ge=0, le=20)
    all_red_s: float = Field(default=usual.ALL_RED_S, ge=0, le=120)
    lost_s_per_stage: float | None = Field(default=None, gt=0, le=60)
    min_green_s: float = Field(default=usual.LEAST_GREEN_S, ge=1, le=120)
    min_cycle_s: int = Field(default=int(usual.SHORTEST_CYCLE_S), ge=10, le=600)
    max_cycle_s: int = Field(default=int(usual.LONGEST_CYCLE_S), ge=10, le=600)

    method: Literal["gradient", "local"] = "gradient"
    theta_s: float = Field(default=60.0, ge=1)
    signal_delay_in_routes: bool = True
    tolerance: float = Field(default=0.01, gt=0, lt=1)
    iterations: int = Field(default=200, ge=1, le=100_000)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_cycle_s > self.max_cycle_s:
            raise ValueError("min_cycle_s is above max_cycle_s")
        if (self.network is None) != (self.demand is None):
            raise ValueError("give a network and its demand together")
        if self.network:
            self._check_for_a_network()
        else:
            self._check_for_counts()
        return self

    def _check_for_a_network(self) -> None:
        if self.drives_on_left:
            raise ValueError("write network: {file: ..., drives_on_left: true}")
        if any(each.flows_vph or each.at_m is not None for each in self.junctions.values()):
            raise ValueError("on a network, junctions take no flows_vph or at_m")
        if self.arterial and len(self.arterial.through) < 2:
            raise ValueError("an arterial needs `through`: at least its first and last junction")
        if self.arterial and self.arterial.greens == "common":
            raise ValueError("on a network, each junction of an arterial has its own greens")

    def _check_for_counts(self) -> None:
        if not self.junctions:
            raise ValueError("give junctions with their flows_vph, or a network and its demand")
        of_networks = {"method", "theta_s", "signal_delay_in_routes", "tolerance", "iterations"}
        if unused := self.model_fields_set & {*of_networks, "signal_every_junction"}:
            raise ValueError(f"{min(unused)} applies only to a network")
        for name, each in self.junctions.items():
            if not (each.stages and sum(each.flows_vph.values()) > 0):
                raise ValueError(f"junction '{name}' needs stages, and flows_vph above zero")
        if self.arterial:
            places = {each.at_m for each in self.junctions.values()} - {None}
            if len(places) < max(len(self.junctions), 2):
                raise ValueError("an arterial needs two or more junctions, each with its own at_m")
            if self.arterial.speed_kmh is None or self.arterial.through:
                raise ValueError("an arterial of counted junctions takes speed_kmh, not `through`")
