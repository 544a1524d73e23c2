"""A finished study as one workbook or one map layer, each saying which filters made it."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from roadlens.reports.exports import feature
from roadlens.reports.workbooks import write_xlsx
from roadlens.workflows.published import PublishedResult
from roadlens.workflows.published_evidence import optional_table, placed_ranking, records
from roadlens.workflows.published_ranking import read_slots, select
from roadlens.workflows.published_rows import Anomaly, Conflict, Defect, SiteIndicators
from roadlens.workflows.published_views import BeforeAfter, Extremes, Selection

_UNFILTERED: dict[str, Any] = {
    "indicators": SiteIndicators,
    "extremes": Extremes,
    "before_after": BeforeAfter,
    "defects": Defect,
    "anomalies": Anomaly,
}
_NOT_FILTERED = "Filters do not apply to recorded crashes, or to what phones found."


def workbook(study: PublishedResult, selection: Selection) -> bytes:
    selected, summary = select(study, read_slots(study), selection), study.summary()
    about = [("study", summary.name)]
    for name, value in selection.given.items():
        about.append((f"filter: {name}", ", ".join(value) if isinstance(value, list) else value))
    about += [("note", text) for text in selected.notes + [_NOT_FILTERED] * bool(selection.given)]
    about += [("warning", text) for text in summary.warnings]
    sheets = {
        "ranking": placed_ranking(study, selected).drop(columns="geometry"),
        "conflicts": selected.conflicts[list(Conflict.model_fields)].drop(columns="seed"),
    }
    for name, row in _UNFILTERED.items():
        if (table := optional_table(study, f"{name}.csv", row)) is not None:
            sheets[f"{name} (unfiltered)" if selection.given else name] = table
    sheets["about"] = pd.DataFrame(about, columns=["item", "text"])
    with TemporaryDirectory() as folder:
        write_xlsx(sheets, path := Path(folder, "study.xlsx"))
        return path.read_bytes()


def layer(study: PublishedResult, selection: Selection) -> dict[str, Any]:
    """Sites, conflicts and defects, told apart by `feature`. One without a place has no shape."""
    selected = select(study, read_slots(study), selection)
    tables = {
        "site": placed_ranking(study, selected),
        "conflict": selected.conflicts[list(Conflict.model_fields)].drop(columns="seed"),
        "defect": optional_table(study, "defects.csv", Defect),
    }
    features = []
    for kind, table in tables.items():
        for row in () if table is None else records(table):
            point = {"type": "Point", "coordinates": [row["lon"], row["lat"]]}
            shape = row.pop("geometry", None if row["lat"] is None else point)
            features.append(feature(shape, {"feature": kind} | row))
    return {"type": "FeatureCollection", "filters": selection.given, "features": features}
