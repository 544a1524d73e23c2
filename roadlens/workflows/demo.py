"""The demo: a synthetic survey written as real files, and the study of it."""

import shutil
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from roadlens.core.completion import complete_trajectories
from roadlens.core.coordinates import metric_crs, project, unproject
from roadlens.core.errors import InputError
from roadlens.core.interrupts import cleaning_up, folder_aside, move_files
from roadlens.core.progress import progress
from roadlens.ingest.video_output import write_video
from roadlens.reports.exports import write_csv
from roadlens.simulation.synthetic.camera import SyntheticCamera, render_frames
from roadlens.simulation.synthetic.drive import synthetic_drive
from roadlens.simulation.synthetic.traffic import crossroads_traffic, road_traffic
from roadlens.workflows.demo_junction import REMEDIES, SCENARIO, junction_traffic
from roadlens.workflows.study import run_study

SURVEY_FOLDER = "synthetic-survey"
# The sites are laid out in metres east and north of this point. They follow no real street.
_ORIGIN = (45.0, 9.0)
_CRS = metric_crs(*_ORIGIN)
_CLIP_S, _CLIP_FPS = 70.0, 10.0
_SCENARIO_FILE = "synthetic-crossroads.yaml"
# Fewer parameters and far fewer runs than the defaults, so that the demo is quick.
_QUICK_SIMULATION = {
    "parameters": ["T", "speed_factor", "critical_gap_s"],
    "budget": 30,
    "replications": 1,
    "validation_runs": 2,
    "max_replications": 8,
}
_PASSES = 4
_POTHOLES_M = (230.0, 560.0, 840.0, 1120.0, 1530.0, 1910.0)
_DRIVE_M = [(-150, -2), (802, -2), (802, 302), (-150, 302)]


@dataclass(frozen=True)
class _Site:
    name: str
    east_m: float
    north_m: float
    duration_s: float
    risk: float = 0.0
    is_crossroads: bool = True
    drivers: str | None = None  # of the microsimulator, in place of a risk


# Pairs that differ only in their drivers, so the names tell the order the ranking should find.
_TRACKED_SITES = (
    _Site("Synthetic crossroads, hasty drivers", 0, 0, duration_s=1200, drivers="hasty"),
    _Site("Synthetic crossroads, careful drivers", 300, 0, duration_s=480, drivers="careful"),
    _Site("Synthetic queue, hasty drivers", 600, 0, risk=0.8, duration_s=160, is_crossroads=False),
    _Site("Synthetic queue, careful drivers", 300, 300, 160, risk=0.05, is_crossroads=False),
    _Site("Synthetic five-second glimpse", 0, 300, risk=1.0, duration_s=5),
)
_FILMED_SITE = _Site("Synthetic crossroads, on video", 600, 300, risk=0.4, duration_s=_CLIP_S)


def run_demo(out: Path) -> dict[str, Any]:
    """Write the survey below `out`, and the study's results in `out` itself."""
    folder = out / SURVEY_FOLDER
    is_first, held = not folder.exists(), ExitStack()

    def remove_survey_without_study() -> None:
        if is_first and not (out / "summary.json").exists():
            shutil.rmtree(folder, ignore_errors=True)

    try:
        aside = held.enter_context(folder_aside(out))
    except OSError as error:
        raise InputError(
            f"the demo cannot be written here ({error.strerror})",
            file=out,
            remedy="give a folder that you may write to with --out",
        ) from None
    with held, cleaning_up(remove_survey_without_study):
        study = write_survey(aside)
        move_files(aside, folder)
        return run_study(folder / study.name, out=out)


def write_survey(folder: Path) -> Path:
    """Write trajectories, a clip with control points, drives, and the study file naming them."""
    sites = []
    with progress("Generating a synthetic survey", total=len(_TRACKED_SITES) + 2) as advance:
        for seed, site in enumerate(_TRACKED_SITES):
            source = _write_tracks(folder, site, seed)
            sites.append({"name": site.name, "sources": [source], **_model_of(site)})
            advance(1)
        sites.append({"name": _FILMED_SITE.name, "sources": [_write_clip(folder, _FILMED_SITE)]})
        advance(1)
        sites.append({"name": "Synthetic phone patrol", "sources": _write_drives(folder)})
        advance(1)
    study: dict[str, Any] = {"name": "Roadlens demo: a synthetic survey", "sites": sites}
    study["simulation"] = _QUICK_SIMULATION
    (folder / _SCENARIO_FILE).write_text(yaml.safe_dump(SCENARIO, sort_keys=False), "utf-8")
    path = folder / "study.yaml"
    header = (
        "# All of this is synthetic, and the next demo overwrites it. Copy it to start a study.\n"
    )
    path.write_text(header + yaml.safe_dump(study, sort_keys=False), encoding="utf-8")
    return path


def _model_of(site: _Site) -> dict[str, Any]:
    """Both simulated crossroads get one. The ranking decides where the remedies are tried."""
    if site.drivers is None:
        return {}
    origin = np.add(project(*_ORIGIN, _CRS), (site.east_m, site.north_m)).round(2).tolist()
    return {"scenario": {"file": _SCENARIO_FILE, "origin": origin}, "remedies": deepcopy(REMEDIES)}


def _write_tracks(folder: Path, site: _Site, seed: int) -> dict[str, str]:
    if site.drivers:
        table = junction_traffic(site.drivers, site.duration_s, seed)
    else:
        traffic = crossroads_traffic if site.is_crossroads else road_traffic
        table = traffic(site.duration_s, risk=site.risk, seed=seed)
    name = site.name.lower().replace(",", "").replace(" ", "-") + ".csv"
    write_csv(_placed(table, site).round(4), folder / name)
    return {"trajectories": name, "crs": _CRS}


def _write_clip(folder: Path, site: _Site) -> dict[str, str]:
    source = {"video": "synthetic-junction.mp4", "points": "synthetic-junction-points.csv"}
    # Busy, so that a short clip holds enough travel to be ranked.
    flows = {"main_vehicles_per_hour": 1100, "side_vehicles_per_hour": 340}
    traffic = crossroads_traffic(site.duration_s, risk=site.risk, seed=11, reach_m=70, **flows)
    camera = SyntheticCamera(size=(512, 288))
    frames = render_frames(complete_trajectories(traffic), camera, fps=_CLIP_FPS)
    write_video(folder / source["video"], frames, fps=_CLIP_FPS)
    points = _placed(camera.control_points(), site)
    points["lat"], points["lon"] = unproject(points.pop("x_m"), points.pop("y_m"), _CRS)
    write_csv(points.round(8), folder / source["points"])
    return source


def _write_drives(folder: Path) -> list[dict[str, str]]:
    east_m, north_m = (np.array(_DRIVE_M) + project(*_ORIGIN, _CRS)).T
    route = list(zip(*unproject(east_m, north_m, _CRS), strict=True))
    names = [f"synthetic-drive-{number}.csv" for number in range(1, _PASSES + 1)]
    for seed, name in enumerate(names):
        drive = synthetic_drive(route, potholes=_POTHOLES_M, seed=seed)
        write_csv(drive.table, folder / name)
    write_csv(drive.potholes[["lat", "lon"]].round(7), folder / "synthetic-drive-true-potholes.csv")
    return [{"phone": name} for name in names]


def _placed(table: pd.DataFrame, site: _Site) -> pd.DataFrame:
    east_m, north_m = project(*_ORIGIN, _CRS)
    return table.assign(
        x_m=table["x_m"] + east_m + site.east_m, y_m=table["y_m"] + north_m + site.north_m
    )
