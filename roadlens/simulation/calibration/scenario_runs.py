"""Evaluations: a scenario with given values, run on given seeds and measured like the field."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from roadlens.core.progress import Advance, showing_progress
from roadlens.core.spreading import spread
from roadlens.core.trajectories import Trajectories
from roadlens.simulation.calibration.scenario_parameters import is_demand, with_values
from roadlens.simulation.calibration.scenario_tracks import joined
from roadlens.simulation.calibration.targets import (
    Readings,
    Target,
    period_covered,
    pooled,
    residuals,
)
from roadlens.simulation.micro.engine import Engine
from roadlens.simulation.micro.network_changes import scenario_network
from roadlens.simulation.micro.preparation import Prepared, prepare
from roadlens.simulation.micro.results.tracks import as_trajectories
from roadlens.simulation.micro.simulation import RECORD_STEP_S, Simulation
from roadlens.simulation.micro.trip_making import trip_maker

Values = Mapping[str, float]
Residuals = list[list[float]]  # for each measure of each target
SHORTEST_INTERVAL_S, MOST_INTERVALS = 30.0, 120
JOURNAL_FORMAT = 2  # a journal of another format is not resumed


@dataclass(frozen=True, eq=False)
class Trial:
    """Called with values and a seed, it gives each target's readings of that run."""

    prepared: Prepared
    targets: Sequence[Target]

    def __call__(self, task: tuple[Values, int]) -> list[Readings]:
        values, seed = task
        prepared = self._prepared(values)
        if all(target.needs_tracks for target in self.targets):
            alone = _tracks_alone(prepared, seed)
            return [target.measure(prepared, None, alone) for target in self.targets]
        parts: list[Trajectories] = []
        recording = any(target.needs_tracks for target in self.targets)
        simulation = Simulation(
            prepared,
            seed=seed,
            conflicts=False,
            on_trajectories=parts.append if recording else None,
        )
        with showing_progress(None):
            run = simulation.run()
        tracks = joined(parts, run.sample) if recording else None
        return [target.measure(prepared, run, tracks) for target in self.targets]

    def _prepared(self, values: Values) -> Prepared:
        """The roadway and routes are kept, unless they depend on what has changed."""
        prepared = self.prepared
        scenario = with_values(prepared.scenario, values)
        maker = replace(prepared._maker, scenario=scenario)
        demand = any(map(is_demand, values))
        if (values and scenario.routing.method == "dynamic") or (
            demand and _times_signals(prepared)
        ):
            prepared = prepare(scenario)
            maker = prepared._maker
        elif demand:
            maker = trip_maker(scenario, prepared.roadway)
        start_s, end_s = period_covered(self.targets)
        interval_s = SHORTEST_INTERVAL_S * np.ceil(
            (end_s - start_s) / SHORTEST_INTERVAL_S / MOST_INTERVALS
        )
        times = {"warm_up_s": start_s, "duration_s": end_s, "interval_s": float(interval_s)}
        scenario = scenario.model_copy(update=times | {"until_empty": False})
        return replace(prepared, scenario=scenario, _maker=maker)

    def compared(
        self, runs: Sequence[list[Readings]]
    ) -> list[tuple[str, str, pd.Series, pd.Series]]:
        """Source, measure, what was observed, and what the runs together gave."""
        return [
            (target.name, name, seen, pooled(name, seen, [run[place] for run in runs]))
            for place, target in enumerate(self.targets)
            for name, seen in target.observed.items()
        ]


class Journal:
    """Residuals by values and seeds, a line each. A search that is repeated finds them here."""

    def __init__(self, path: Path | None) -> None:
        self._path, self.known = path, dict[str, Residuals]()
        if path and path.is_file():
            whole = path.read_bytes().rpartition(b"\n")[0]
            for line in whole.splitlines():
                with suppress(ValueError, TypeError):  # a line that a crash has torn
                    key, errors = json.loads(line)
                    self.known[key] = errors
            self._append("")
        self.resumed = len(self.known)

    def add(self, key: str, errors: Residuals) -> None:
        self.known[key] = errors
        self._append(json.dumps([key, errors]))

    def _append(self, line: str) -> None:
        if self._path:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(line + "\n")


def residuals_of(
    trial: Trial, batch: Sequence[Values], seeds: Sequence[int], journal: Journal, advance: Advance
) -> list[Residuals]:
    """For each set of values. All get the same seeds, so they meet the same traffic."""
    keys = [json.dumps([dict(values), list(seeds)]) for values in batch]
    new = {key: values for key, values in zip(keys, batch, strict=True) if key not in journal.known}
    advance(len(batch) - len(new))
    with spread(trial, [(values, seed) for values in new.values() for seed in seeds]) as runs:
        for key in new:
            compared = trial.compared([next(runs) for _ in seeds])
            journal.add(key, [residuals(*each[1:]).round(5).tolist() for each in compared])
            advance(1)
    return [journal.known[key] for key in keys]


def _tracks_alone(prepared: Prepared, seed: int) -> Trajectories:
    """What a `Simulation` records, without its tables, which cost more than a short run does."""
    scenario, step_s, trips = prepared.scenario, prepared.behaviour.step_s, prepared.trips(seed)
    engine = Engine(prepared.roadway, trips, prepared.behaviour, prepared.roadside, seed=seed)
    engine.run_until(scenario.warm_up_s)
    engine.record_every = max(1, round(RECORD_STEP_S / step_s))
    engine.run_until(scenario.duration_s)
    return as_trajectories(engine.take_states(), prepared.roadway, trips, step_s)


def _times_signals(prepared: Prepared) -> bool:
    """Signals without a plan are timed for the demand."""
    phases = len(prepared.roadway.network.phases)
    return phases > 0 and phases > len(scenario_network(prepared.scenario).phases)
