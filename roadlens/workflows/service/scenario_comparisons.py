"""The result folder of `roadlens compare`, read back for a page."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field


class Difference(BaseModel):
    base: float | None
    remedy: float | None
    difference: float | None
    low: float | None = Field(description="Of the difference's 95 % interval.")
    high: float | None
    percent: float | None
    verdict: str


class MeasureDifference(Difference):
    measure: str
    label: str
    unit: str


class PlaceDifference(Difference):
    """Conflicts an hour in a square."""

    place: str
    x_m: float
    y_m: float
    side_m: float
    lat: float | None = None
    lon: float | None = None


class ComparedRemedy(BaseModel):
    name: str
    verdict: str
    differences: list[MeasureDifference]
    places: list[PlaceDifference]


class ScenarioComparison(BaseModel):
    replications: int
    stopped_by: str = Field(description="`precision`, or `cap`.")
    safest: list[str] = Field(description="The safest remedy, then those it does not beat.")
    warnings: list[str]
    remedies: list[ComparedRemedy]


def read_comparison(folder: Path) -> ScenarioComparison:
    from roadlens.simulation.micro.comparison_runs import MEASURES

    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    differences, places = (_rows(folder / f"{name}.csv") for name in ("differences", "places"))
    # The tables guard names against spreadsheets, so they are matched by their order.
    spelt = dict.fromkeys(row["scenario"] for row in differences)
    for remedy, name in zip(summary["remedies"], spelt, strict=True):
        remedy["places"] = [row for row in places if row["scenario"] == name]
        remedy["differences"] = [
            row | {"label": MEASURES[row["measure"]].label}
            for row in differences
            if row["scenario"] == name
        ]
    return ScenarioComparison.model_validate(summary)


def _rows(file: Path) -> list[dict[str, Any]]:
    import pandas as pd

    table = pd.read_csv(file, dtype={"scenario": str}, keep_default_na=False, na_values=[""])
    return json.loads(table.to_json(orient="records"))
