"""What a reviewer sees of a video's result: its road users, conflicts and counts."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from roadlens.workflows.published import PublishedResult
from roadlens.workflows.published_rows import Conflict


class RoadUser(BaseModel):
    track_id: int
    start_s: float
    end_s: float
    status: str = Field(description="`measured`, or why it is only counted.")
    kind: str | None
    length_m: float | None
    speed_mps: float | None
    anchor: str = Field(description="What names it in a correction.")


class Crossings(BaseModel):
    line: str
    direction: str
    kind: str | None
    count: int


class CorrectionOutcome(BaseModel):
    applied: bool | None = Field(description="Null unless the result was made with it.")
    outcome: str | None = Field(description="What it did, or why it could not.")
    track_id: int | None
    other_track_id: int | None


class ReviewedResult(BaseModel):
    size_px: tuple[int, int]
    duration_s: float
    fps: float = Field(description="Of the pieces of video.")
    piece_starts_s: list[float] = Field(description="When each piece begins. They count from 0.")
    lines: dict[str, list[float]] = Field(description="x1, y1, x2, y2 in the first frame.")
    road_users: list[RoadUser]
    conflicts: list[Conflict] | None = Field(
        description="With the rejected, by time. Null if nobody was measured."
    )
    counts: list[Crossings] = Field(description="Over the whole recording.")
    warnings: list[str]


def reviewed_result(folder: Path) -> ReviewedResult:
    from roadlens.workflows.review_pieces import Pieces

    summary, pieces = PublishedResult(folder, "video").written_summary(), Pieces.of(folder)
    conflicts = _rows(folder, "conflicts", Conflict) + _rows(folder, "rejected_conflicts", Conflict)
    totals: dict[tuple[Any, ...], dict[str, Any]] = {}
    for row in _rows(folder, "counts", Crossings):
        key = row["line"], row["direction"], row["kind"]
        totals.setdefault(key, row | {"count": 0})["count"] += row["count"]
    conflicts.sort(key=lambda row: row["time_s"])
    return ReviewedResult.model_validate(
        {
            **{key: summary[key] for key in ("size_px", "duration_s", "warnings")},
            "fps": pieces.fps,
            "piece_starts_s": pieces.starts_s,
            "lines": summary["settings"]["lines"],
            "road_users": _rows(folder, "road_users", RoadUser),
            "conflicts": None if summary["conflicts"] is None else conflicts,
            "counts": list(totals.values()),
        }
    )


def correction_outcomes(folder: Path) -> list[dict[str, Any]]:
    """In the order of the corrections file."""
    return _rows(folder, "applied_corrections", CorrectionOutcome)


def _rows(folder: Path, name: str, row: type[BaseModel]) -> list[Any]:
    from roadlens.workflows.published_files import read_rows

    result = PublishedResult(folder, "video")
    if f"{name}.csv" not in result.written_summary()["files"]:
        return []
    with result.reading(f"{name}.csv") as path:
        return read_rows(path, row).to_dict("records")
