"""Observations as targets, on the scenario's clock and in its coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from roadlens.core.confinement import named_path
from roadlens.core.errors import InputError, naming_file
from roadlens.core.placing import in_crs, turned_and_shifted
from roadlens.core.trajectories import Trajectories
from roadlens.ingest.calibration_files import Observation
from roadlens.ingest.observation_tables import (
    doubt_speeds,
    is_observation_table,
    read_observation_table,
)
from roadlens.ingest.pair_files import calibration_input, read_pairs
from roadlens.ingest.sources import as_source
from roadlens.ingest.tables import open_table
from roadlens.ingest.trajectory_files import read_trajectories
from roadlens.ingest.trajectory_formats.trj import is_trj
from roadlens.ingest.xml_files import is_xml
from roadlens.simulation.calibration import scenario_tracks
from roadlens.simulation.calibration.scenario_tables import table_target
from roadlens.simulation.calibration.targets import MEASURES, Period, Target, usable
from roadlens.simulation.micro.preparation import Prepared

FITTED_SHARE = 2 / 3
SHORTEST_STUMP_S = 5.0


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    span: Period | None  # None for rows without times
    target: Callable[[Period], Target]
    warnings: list[str] = field(default_factory=list)
    pairs: Callable[[Period], pd.DataFrame] | None = None


def read_source(entry: Observation, folder: Path, prepared: Prepared) -> Source:
    path, options = named_path(folder, entry.file.replace("\\", "/")), entry.options
    if options.sumo_routes:
        options = options.model_copy(
            update={"sumo_routes": named_path(folder, options.sumo_routes)}
        )
    file = as_source(path)
    with naming_file(path):
        if not (is_trj(file) or is_xml(file) or options.columns):
            if is_observation_table(open_table(file, sheet=options.sheet)):
                return _table_source(path, entry, prepared)
            if calibration_input(file, options) == "pairs":
                return _pair_source(path, entry)
        return track_source(read_trajectories(path, options), entry, prepared)


def track_source(tracks: Trajectories, entry: Observation, prepared: Prepared) -> Source:
    name, tracks = Path(entry.file).name, _moved(tracks, entry, prepared.roadway.network.crs)
    view = scenario_tracks.View(prepared.roadway, tracks)
    wanted = entry.measures or (scenario_tracks.PROBE_MEASURES if entry.probes else list(MEASURES))
    warnings = [f"{name}: {note}" for note in tracks.warnings]
    if view.off_road > 0.05:
        warnings.append(f"{name}: {view.off_road:.0%} of positions are off the roads and not used.")
    span = float(tracks.column("time_s").min()), float(tracks.column("time_s").max())
    target = partial(scenario_tracks.track_target, name, tracks, view, wanted=wanted)
    pairs = partial(scenario_tracks.track_pairs, tracks) if "headways" in wanted else None
    return Source(name, span, target, warnings, pairs)


def periods(
    sources: Sequence[Source], prepared: Prepared, fitted: Period | None, held_out: Period | None
) -> tuple[Period, Period]:
    """Two periods of one survey. By default its last third is held out."""
    if not any(source.span for source in sources):
        cause = "observations without times cannot be split for validation"
        raise InputError(cause, remedy="list other files under `validation: observations`")
    start, end = period_of(sources, prepared, None)
    if fitted is None and held_out is None:
        cut = start + (end - start) * FITTED_SHARE
        cut = round(cut / 60) * 60 if end - start >= 600 else round(cut)
        return (start, cut), (cut, end)
    given = fitted or held_out or (start, end)
    rest = max((given[1], end), (start, given[0]), key=lambda ends: ends[1] - ends[0])
    fitted, held_out = fitted or rest, held_out or rest
    if rest[1] <= rest[0] and rest in (fitted, held_out):
        raise InputError(
            "the period takes all the observations", remedy="leave some for validation"
        )
    if overlap(fitted, held_out):
        cause = "the periods of fitting and of validation overlap"
        raise InputError(cause, remedy="validate on a time that is not fitted to")
    return period_of(sources, prepared, fitted), period_of(sources, prepared, held_out)


def period_of(sources: Sequence[Source], prepared: Prepared, asked: Period | None) -> Period:
    """The one asked for; or else all that was observed between the warm-up and the run's end."""
    run = prepared.scenario.warm_up_s, prepared.scenario.duration_s
    spans = [source.span for source in sources if source.span] or [run]
    start, end = asked or (min(span[0] for span in spans), max(span[1] for span in spans))
    if not overlap((start, end), run) or (asked and (start < run[0] or end > run[1])):
        raise InputError(
            f"{'the period is' if asked else 'the observations are'} from {start:g} to {end:g} s, "
            f"but the scenario is measured from {run[0]:g} to {run[1]:g} s",
            remedy="correct period_s, or give the file's time at the run's start as zero_s",
        )
    return max(start, run[0]), min(end, run[1])


def targets_of(sources: Sequence[Source], period: Period) -> list[Target]:
    """Each in the part of the period that it covers."""
    spans = [(source, source.span or period) for source in sources]
    targets = [
        source.target((max(period[0], span[0]), min(period[1], span[1])))
        for source, span in spans
        if overlap(span, period)
    ]
    return [target for target in targets if target.observed]


def pairs_of(sources: Sequence[Source], period: Period) -> pd.DataFrame | None:
    """The leader-follower series of all that have any, numbered anew."""
    found = {place: each.pairs(period) for place, each in enumerate(sources) if each.pairs}
    if not found:
        return None
    series = pd.concat(found, names=["source", "row"]).reset_index()
    return series.assign(pair=series.groupby(["source", "pair"], sort=False).ngroup())


def overlap(a: Period, b: Period) -> bool:
    return max(a[0], b[0]) < min(a[1], b[1])


def _table_source(path: Path, entry: Observation, prepared: Prepared) -> Source:
    network, detectors = prepared.roadway.network, prepared.scenario.detectors
    nodes = network.nodes["node_id"].to_numpy(str)
    ends = zip(nodes[network.links["from_node"]], nodes[network.links["to_node"]], strict=True)
    links = list(network.links["link_id"])
    between = dict(zip(ends, links, strict=True))
    rows, warnings = read_observation_table(path, entry.places, links, detectors, between)
    free_mps = network.links.set_index("link_id")["free_speed_mps"]
    warnings += [f"{path.name}: {doubt}" for doubt in doubt_speeds(rows, free_mps)]
    rows = rows.assign(start_s=rows["start_s"] - entry.zero_s, end_s=rows["end_s"] - entry.zero_s)
    span = None
    if (timed := rows["start_s"].notna()).any():
        if not timed.all():
            warnings.append(f"{path.name}: values without a time are not used: {(~timed).sum():,}.")
        rows = rows[timed]
        ends_s = rows["end_s"].fillna(rows["start_s"] + rows["value"].clip(1))
        span = float(rows["start_s"].min()), float(ends_s.max())
    target = partial(table_target, path.name, rows, wanted=entry.measures)
    return Source(path.name, span, target, warnings)


def _pair_source(path: Path, entry: Observation) -> Source:
    pairs = read_pairs(path, entry.options)
    series = pairs.series.assign(time_s=pairs.series["time_s"] - entry.zero_s)

    def target(period: Period) -> Target:
        observed = usable(scenario_tracks.pair_readings(series, period), entry.measures)
        return scenario_tracks.PairTarget(path.name, period, observed)

    def in_period(period: Period) -> pd.DataFrame:
        rows = series[series["time_s"].between(*period, inclusive="left")]
        # The period's ends cut some pairs to a stump that says nothing.
        span_s = rows.groupby("pair")["time_s"].transform(np.ptp)
        return rows[span_s >= SHORTEST_STUMP_S].assign(kind="car")

    span = series["time_s"].min(), series["time_s"].max()
    wanted = not entry.measures or "headways" in entry.measures
    return Source(path.name, span, target, pairs.warnings, in_period if wanted else None)


def _moved(tracks: Trajectories, entry: Observation, crs: str | None) -> Trajectories:
    tracks = in_crs(tracks, crs)
    tracks = turned_and_shifted(tracks, np.radians(entry.turn_deg), complex(*entry.shift_m))
    return replace(tracks, table=tracks.table.assign(time_s=tracks.table["time_s"] - entry.zero_s))
