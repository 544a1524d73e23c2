"""What an evacuation file says. docs/plan-evacuation.md explains each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from roadlens.simulation.micro.settings import Ids, Settings

LONGEST_MIN = 7 * 24 * 60
Zone = Literal["high", "medium", "safe"]
ZONES: tuple[Zone, ...] = ("high", "medium", "safe")
People = Annotated[float, Field(ge=0, le=1e9)]
Minutes = Annotated[int, Field(ge=1, le=LONGEST_MIN)]


def _without_limits(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    return dict.fromkeys(map(str, value if isinstance(value, list | tuple) else [value]))


class Hazard(Settings):
    """Circles of danger round a node."""

    node: str
    high_within_m: float = Field(ge=0)
    medium_within_m: float = Field(default=0.0, ge=0)


class Danger(Settings):
    high: Ids = ()
    medium: Ids = ()
    around: tuple[Hazard, ...] = ()


class Roads(Settings):
    """`queue` holds links to their flow capacity; `load` slows them as their storage fills."""

    model: Literal["queue", "load"] = "queue"
    jam_vehicles_per_lane_km: float = Field(default=133.0, gt=0, le=1000)
    storage_min: float | None = Field(default=None, gt=0)
    load_alpha: float = Field(default=0.15, ge=0, le=100)
    load_beta: float = Field(default=4.0, ge=0, le=10)


class RouteChoice(Settings):
    theta_min: float = Field(default=1.0, gt=0)
    forward_only: bool = True
    reacts_to_congestion: bool = False


class PlanSettings(Settings):
    max_reversals: int | None = Field(default=None, ge=0)
    max_splits: int | None = Field(default=None, ge=0)
    never_reverse: Ids = ()
    slowdown: float = Field(default=1.0, ge=1, le=100)
    horizon_min: Minutes | None = None
    gap: float = Field(default=0.01, ge=0, lt=1)
    seconds: float = Field(default=120.0, gt=0)


class EvacuationSettings(Settings):
    shelters: Annotated[dict[str, People | None], BeforeValidator(_without_limits)] = Field(
        min_length=1
    )
    people: dict[str, People] | None = None
    people_file: str | None = None
    total_people: int | None = Field(default=None, ge=1, le=10**9)
    spread_over: tuple[Zone, ...] = Field(default=ZONES, min_length=1)
    seed: int = Field(default=0, ge=0)
    people_per_vehicle: float = Field(ge=1, le=100)
    danger: Danger = Danger()
    departure_window_min: Minutes
    departure_share_of_window: float = Field(default=0.8, gt=0, le=1)
    deadline_min: Minutes
    closed_links: Ids = ()
    roads: Roads = Roads()
    route_choice: RouteChoice = RouteChoice()
    plan: PlanSettings = PlanSettings()

    @model_validator(mode="after")
    def _one_population(self) -> Self:
        if [self.people, self.people_file, self.total_people].count(None) != 2:
            raise ValueError("give one of people, people_file and total_people")
        return self
