"""What an editor is shown of a scenario. The API declares these without loading the simulator."""

from pydantic import BaseModel, Field

from roadlens.workflows.service.scenario_settings import Keys, ScenarioSettings

Position = tuple[float, float]


class PlanLink(BaseModel):
    id: str
    name: str
    from_node: str
    to_node: str
    lanes: int
    speed_kmh: float | None
    control: str = Field(description="At its end. Empty where the general rules decide.")
    open: bool
    heading_deg: float = Field(description="At its end, anticlockwise from east.")
    path: list[Position] = Field(description="Moved aside where there is a link each way.")


class Stage(BaseModel):
    green: list[str] = Field(description="Arriving links, or single turns as `from > to`.")
    green_s: float
    amber_s: float
    all_red_s: float


class SignalPlan(BaseModel):
    stages: list[Stage]
    offset_s: float


class PlanNode(BaseModel):
    id: str
    position: Position
    is_end: bool = Field(description="A zone or an open end, where flows usually begin.")
    signal: SignalPlan | None


class RoadPlan(BaseModel):
    geographic: bool = Field(description="Positions are longitude and latitude, or else metres.")
    links: list[PlanLink]
    nodes: list[PlanNode]


class ScenarioPreview(BaseModel):
    settings: ScenarioSettings = Field(description="The base with the changes.")
    changes: Keys
    changes_in_words: list[str]
    problem: str | None = Field(description="Why it cannot run. Null if it can.")
    warnings: list[str]
    plan: RoadPlan | None = Field(description="With a problem, as much as could be built.")
