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
from roadlens.simulation.calibration.targets import Readings, Target, misfit, pooled
from roadlens.simulation.micro.network_changes import scenario_network
from roadlens.simulation.micro.preparation import Prepared, prepare
from roadlens.simulation.micro.simulation import Simulation
from roadlens.simulation.micro.trip_making import trip_maker

Values = Mapping[str, float]
SHORTEST_INTERVAL_S, MOST_INTERVALS = 30.0, 120


@dataclass(frozen=True, eq=False)
class Trial:
    """Called with values and a seed, it gives each target's readings of that run."""

    prepared: Prepared
    targets: Sequence[Target]

    def __call__(self, task: tuple[Values, int]) -> list[Readings]:
        values, seed = task
        parts: list[Trajectories] = []
        recording = any(target.needs_tracks for target in self.targets)
        simulation = Simulation(
            self._prepared(values),
            seed=seed,
            conflicts=False,
            on_trajectories=parts.append if recording else None,
        )
        with showing_progress(None):
            run = simulation.run()
        tracks = joined(parts, run.sample) if recording else None
        return [target.measure(run, tracks) for target in self.targets]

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
        start_s = min(target.period[0] for target in self.targets)
        end_s = max(target.period[1] for target in self.targets)
        interval_s = SHORTEST_INTERVAL_S * np.ceil(
            (end_s - start_s) / SHORTEST_INTERVAL_S / MOST_INTERVALS
        )
        if all(target.needs_tracks for target in self.targets):
            interval_s = end_s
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
    """Misfits by values and seeds, a line each. A search that is repeated finds them here."""

    def __init__(self, path: Path | None) -> None:
        self._path, self.known = path, dict[str, list[float]]()
        if path and path.is_file():
            whole = path.read_bytes().rpartition(b"\n")[0]
            for line in whole.splitlines():
                with suppress(ValueError, TypeError):  # a line that a crash has torn
                    key, misfits = json.loads(line)
                    self.known[key] = misfits
            self._append("")
        self.resumed = len(self.known)

    def add(self, key: str, misfits: list[float]) -> None:
        self.known[key] = misfits
        self._append(json.dumps([key, misfits]))

    def _append(self, line: str) -> None:
        if self._path:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(line + "\n")


def misfits_of(
    trial: Trial, batch: Sequence[Values], seeds: Sequence[int], journal: Journal, advance: Advance
) -> np.ndarray:
    """A row for each set of values. All get the same seeds, so they meet the same traffic."""
    keys = [json.dumps([dict(values), list(seeds)]) for values in batch]
    new = {key: values for key, values in zip(keys, batch, strict=True) if key not in journal.known}
    advance(len(batch) - len(new))
    with spread(trial, [(values, seed) for values in new.values() for seed in seeds]) as runs:
        for key in new:
            compared = trial.compared([next(runs) for _ in seeds])
            journal.add(key, [misfit(name, seen, made) for _, name, seen, made in compared])
            advance(1)
    return np.array([journal.known[key] for key in keys])


def _times_signals(prepared: Prepared) -> bool:
    """Signals without a plan are timed for the demand."""
    phases = len(prepared.roadway.network.phases)
    return phases > 0 and phases > len(scenario_network(prepared.scenario).phases)
