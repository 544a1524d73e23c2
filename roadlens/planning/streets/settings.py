"""What may be chosen about a street plan."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from roadlens.planning.appraisal import Criterion

Method = Literal[
    "auto",
    "enumeration",
    "hill-climbing",
    "hill-climbing-2",
    "annealing",
    "tabu",
    "genetic",
    "tabu-genetic",
    "genetic-tabu",
    "tabu-relinking",
]
Lanes = Annotated[int, Field(ge=0, le=12)]
_STRICT = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class StreetChoice(BaseModel):
    """A street that changes as one, by its nodes or its links in order, which is `forward`.

    `options` are the lanes, forward and backward, that it may have besides today's.
    """

    model_config = _STRICT

    nodes: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    options: tuple[tuple[Lanes, Lanes], ...] = ()

    @model_validator(mode="after")
    def _one_course(self) -> Self:
        if bool(self.links) == bool(self.nodes) or len(self.nodes) == 1:
            raise ValueError("give either its links, or two or more nodes")
        return self


class Weights(BaseModel):
    model_config = _STRICT

    travel_time: float = Field(default=0.5, ge=0)
    conflict_points: float = Field(default=0.3, ge=0)
    streets_changed: float = Field(default=0.2, ge=0)

    @model_validator(mode="after")
    def _some(self) -> Self:
        if not any(self.model_dump().values()):
            raise ValueError("give one of them a weight above 0")
        return self


class StreetSettings(BaseModel):
    model_config = _STRICT

    streets: dict[str, StreetChoice] = Field(default_factory=dict)
    keep: tuple[str, ...] = ()  # link ids
    max_streets: int = Field(default=60, ge=1)
    change: Literal["directions", "lanes"] = "lanes"
    closures: bool = True
    return_trips: bool = True
    cost: Literal["bpr", "davidson", "signal"] = "bpr"
    gap: float = Field(default=1e-4, gt=0, le=0.01)
    method: Method = "auto"
    evaluations: int = Field(default=20_000, ge=10, le=10_000_000)
    seed: int = Field(default=0, ge=0)
    max_slowdown_percent: float = Field(default=10.0, ge=0)
    weights: Weights = Weights()
    criteria: dict[str, Criterion] = Field(default_factory=dict)  # of a table of alternatives
