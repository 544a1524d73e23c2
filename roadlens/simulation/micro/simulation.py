"""One run of a scenario, whole or in steps."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from roadlens.core.progress import progress
from roadlens.core.trajectories import Trajectories
from roadlens.simulation.micro.engine import Engine
from roadlens.simulation.micro.preparation import Prepared, prepare
from roadlens.simulation.micro.results import tables
from roadlens.simulation.micro.results.conflict_search import ConflictSearch
from roadlens.simulation.micro.results.gridlock import GridlockWatch
from roadlens.simulation.micro.results.run import Run
from roadlens.simulation.micro.results.tracks import as_trajectories, between, joined
from roadlens.simulation.micro.scenario import Scenario

TrajectorySink = Callable[[Trajectories], None]

RECORD_STEP_S = 0.1
STATES_AT_ONCE, LONGEST_BATCH_S = 250_000, 30.0
# The sample for replays. It is shorter where states would be recorded for its sake alone.
SAMPLE_STEP_S, SAMPLE_S = 0.5, (10.0, 600.0)
SAMPLE_UPDATES, SAMPLE_UPDATES_ALONE = 1_500_000, 500_000
# A run that lasts until the road is empty gives up when nobody has moved for this long.
HOPELESS_S = 900.0


class Simulation:
    """`run()` goes to the end, from wherever `step()` and `run_until()` have got to.

    `on_trajectories` is given the trajectory table after the warm-up, a period at a time.
    """

    def __init__(
        self,
        scenario: Scenario | Prepared,
        *,
        seed: int | None = None,
        conflicts: bool = True,
        on_trajectories: TrajectorySink | None = None,
    ) -> None:
        prepared = scenario if isinstance(scenario, Prepared) else prepare(scenario)
        scenario, behaviour, roadside = prepared.scenario, prepared.behaviour, prepared.roadside
        self._seed = scenario.seed if seed is None else seed
        self._roadway = roadway = prepared.roadway
        self._trips = trips = prepared.trips(self._seed)
        self._engine = Engine(roadway, trips, behaviour, roadside, seed=self._seed)
        self._watch = GridlockWatch(roadway, trips, roadside, behaviour.remove_after_s)
        self._step_s, self._detectors = behaviour.step_s, roadside.detectors
        self._restrictions = roadside.restrictions
        self._as_trajectories = partial(
            as_trajectories, roadway=roadway, trips=trips, step_s=self._step_s
        )
        # From here on, times are whole steps, or infinite.
        self._now, self._end = 0, self._every(scenario.duration_s)
        self._until_empty = scenario.until_empty
        self._start = min(round(scenario.warm_up_s / self._step_s), self._end - 1)
        self._interval = self._every(scenario.interval_s)
        self._check_every = self._every(self._watch.check_every_s)
        self._sink, self._search = on_trajectories, None
        self._record_from = self._start if on_trajectories else math.inf
        if conflicts:
            self._search = ConflictSearch(
                self._engine,
                roadway,
                trips,
                scenario.conflicts,
                step_s=self._step_s,
                start_s=self._start * self._step_s,
                interval_s=self._interval * self._step_s,
            )
            self._record_from = self._steps(self._search.needs_states_from_s)
        departs_s = trips.table["depart_s"].to_numpy()
        self._due_s = departs_s[departs_s < self._end * self._step_s]
        typical_s = self._due_s[len(self._due_s) * 2 // 5] if len(self._due_s) else 0
        self._sample_from, self._sample_to = max(self._start, self._steps(typical_s)), math.inf
        self._collect_at = 0.0
        self._sample: list[np.ndarray] = []
        self._edges: list[float] = [self._start]
        self._link_sums: list[pd.DataFrame] = []
        self._detector_rows: list[pd.DataFrame] = []
        self._run: Run | None = None

    @property
    def time_s(self) -> float:
        return round(self._now * self._step_s, 9)

    @property
    def finished(self) -> bool:
        return self._now >= self._end

    @property
    def counts(self) -> dict[str, int]:
        """The engine's so far, such as the vehicles `inserted`, `driving` and `removed`."""
        return self._engine.counts

    def step(self) -> None:
        self.run_until(self.time_s + self._step_s)

    def run_until(self, time_s: float) -> None:
        """To the nearest step, and no further than the scenario's end."""
        while self._now < min(self._steps(time_s), self._end):
            self._advance(self._steps(time_s))

    def vehicles(self) -> pd.DataFrame:
        """Those on the road now, with the position of the front along the lane.

        `lane` counts from 0 at the kerb, and is -1 in the junction at the end of `link_id`.
        """
        table = tables.with_link_ids(self._roadway, self._engine.vehicles())
        table.insert(0, "trip_id", self._trips.table["trip_id"].array.take(table.pop("trip")))
        return table

    def run(self) -> Run:
        with progress("Simulating", None if self._until_empty else self._end) as advance:
            while not self.finished:
                before = self._now
                self._advance(math.inf)
                advance(self._now - before)
        self._run = self._run or self._results()
        return self._run

    def _steps(self, seconds: float) -> float:
        return round(seconds / self._step_s) if math.isfinite(seconds) else seconds

    def _every(self, seconds: float) -> int:
        return max(1, round(seconds / self._step_s))

    def _advance(self, goal: float) -> None:
        """To the goal, or to the next thing to be done. When that is never depends on the goal."""
        if self._now >= self._collect_at:
            self._plan_recording()
        self._now = now = int(min(goal, self._collect_at))
        self._engine.run_until(self.time_s)
        if now < self._collect_at:
            return
        if self._engine.record_every:
            self._collect(self._engine.take_states())
        checking, closing = now % self._check_every == 0, now == self._edges[-1] + self._interval
        if self._until_empty and (checking or closing) and now > self._start:
            self._end_if_empty()
        if (checking or self.finished) and self.time_s >= self._watch.standing_s:
            self._check_vehicles()
        if now == self._start:
            self._engine.take_link_sums()
            self._engine.take_passages()
        elif closing or self.finished:
            self._close_interval()

    def _plan_recording(self) -> None:
        now, driving = self._now, max(self._engine.counts["driving"], 1)
        whole = now >= self._record_from
        if now == self._sample_from:
            steps = (SAMPLE_UPDATES if whole else SAMPLE_UPDATES_ALONE) // driving
            fewest, most = map(self._every, SAMPLE_S)
            self._sample_to = now + min(max(steps, fewest), most)
        sampling = self._sample_from <= now < self._sample_to
        fine = self._every(RECORD_STEP_S)
        self._sample_every = fine * max(1, round(self._every(SAMPLE_STEP_S) / fine))
        self._engine.record_every = fine if whole else self._sample_every * sampling
        stops = [self._end, self._start, self._edges[-1] + self._interval, self._record_from]
        stops += [self._sample_from, self._sample_to]
        stops.append(now + self._check_every - now % self._check_every)
        if whole:
            batch = min(STATES_AT_ONCE * fine // driving, self._every(LONGEST_BATCH_S))
            stops.append(now + max(batch, 1))
        self._collect_at = min(stop for stop in stops if stop > now)

    def _collect(self, states: np.ndarray) -> None:
        if len(sample := between(states, self._sample_from, self._sample_to)):
            thin = self._engine.record_every < self._sample_every
            self._sample.append(
                sample.compress(sample["tick"] % self._sample_every == 0) if thin else sample
            )
        if self._search and self._now > self._record_from:
            self._search.add(states)
        if self._sink and len(measured := between(states, self._start, math.inf)):
            self._sink(self._as_trajectories(measured))

    def _check_vehicles(self) -> None:
        vehicles = self._engine.vehicles()
        self._watch.check(vehicles, self.time_s)
        all_due = self.time_s > max(self._due_s.max(initial=0), self._start * self._step_s)
        if self._until_empty and all_due and vehicles["standing_s"].min() > HOPELESS_S:
            ends_s = [each.end_s for each in self._restrictions]
            if not any(self.time_s - HOPELESS_S < end_s < math.inf for end_s in ends_s):
                self._end = self._now

    def _end_if_empty(self) -> None:
        """With the last arrival, so that empty time does not thin the last interval's flows."""
        counts = self._engine.counts
        if counts["inserted"] >= len(self._due_s) and not counts["driving"]:
            last_s = np.nanmax(self._engine.trip_results()["left_s"].to_numpy(), initial=0)
            self._now = self._end = int(max(self._steps(last_s), self._edges[-1] + 1))

    def _close_interval(self) -> None:
        self._link_sums.append(self._engine.take_link_sums())
        if self._detectors:
            period = round(self._edges[-1] * self._step_s, 9), self.time_s
            passages = self._engine.take_passages()
            self._detector_rows.append(
                tables.detector_rows(self._roadway, self._trips, self._detectors, passages, *period)
            )
        self._edges.append(self._now)

    def _results(self) -> Run:
        roadway, trips, engine = self._roadway, self._trips, self._engine
        found = self._search.finish() if self._search else None
        edges_s = (np.array(self._edges) * self._step_s).round(9)
        return Run(
            self._seed,
            self.time_s,
            engine.counts,
            tables.trip_table(roadway, trips, engine.trip_results(), edges_s[0], self.time_s),
            tables.link_table(roadway, trips, self._link_sums, edges_s, found),
            pd.concat(self._detector_rows, ignore_index=True) if self._detectors else None,
            tables.with_link_ids(roadway, found.events) if found else None,
            tables.with_link_ids(roadway, found.overlaps) if found else None,
            tables.collision_table(roadway, trips, engine.collisions()),
            tables.with_link_ids(roadway, self._watch.table()),
            joined(self._sample),
            found.clips if found else {},
            self._as_trajectories,
        )
