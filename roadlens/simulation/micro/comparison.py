"""A base scenario against remedies, in paired runs (docs/comparing.md)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError, naming_file
from roadlens.core.progress import progress
from roadlens.core.spreading import spread
from roadlens.simulation.micro import comparison_statistics as statistics
from roadlens.simulation.micro.comparison_places import (
    Squares,
    ends_move,
    place_differences,
    share_ground,
)
from roadlens.simulation.micro.comparison_runs import (
    MEASURES,
    Measured,
    measure_run,
    measured_hours,
)
from roadlens.simulation.micro.comparison_statistics import StoppingRule, values_of
from roadlens.simulation.micro.preparation import Prepared, prepare
from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.scenario_changes import overriding_links

FEW_CONFLICTS = 30
LONG_WAIT_S = 10.0


@dataclass(frozen=True, eq=False)
class Variant:
    name: str
    prepared: Prepared
    runs: list[Measured]

    @property
    def means(self) -> pd.Series:
        return values_of(self.runs).mean()


@dataclass(frozen=True, eq=False)
class Remedy(Variant):
    """`differences` has a row for each of MEASURES, and `places` one for each square."""

    differences: pd.DataFrame
    places: pd.DataFrame
    verdict: str
    narrow_enough: bool
    paired: bool


@dataclass(frozen=True, eq=False)
class Comparison:
    base: Variant
    remedies: list[Remedy]
    rule: StoppingRule
    warnings: list[str]

    @property
    def safest(self) -> list[Remedy]:
        """Of the safer remedies, the one with the fewest serious conflicts; then its equals."""
        safer = [each for each in self.remedies if each.verdict == statistics.SAFER]
        safer.sort(key=lambda each: tuple(each.means[["conflicts_serious", "conflicts"]]))
        return safer[:1] + [each for each in safer[1:] if not _is_safer(safer[0], each)]

    @property
    def summary(self) -> dict[str, Any]:
        narrow = all(each.narrow_enough for each in self.remedies)
        remedies = [
            {
                "name": each.name,
                "verdict": each.verdict,
                "different": each.verdict != statistics.NO_DIFFERENCE,
                "paired": each.paired,
                "narrow_enough": each.narrow_enough,
                "conflicts_change_percent": each.differences.loc["conflicts", "percent"],
            }
            for each in self.remedies
        ]
        return {
            "base": self.base.name,
            "replications": len(self.base.runs),
            "stopped_by": "precision" if narrow else "cap",
            "remedies": remedies,
            "safest": [each.name for each in self.safest],
            "warnings": self.warnings,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """`differences`, `places` and `replications`, each with the column `scenario`."""
        units = [measure.unit for measure in MEASURES.values()]
        parts = {
            "differences": {
                each.name: each.differences.assign(unit=units).reset_index(names="measure")
                for each in self.remedies
            },
            "places": {each.name: each.places for each in self.remedies},
            "replications": {
                each.name: pd.DataFrame([{"seed": run.seed, **run.values} for run in each.runs])
                for each in (self.base, *self.remedies)
            },
        }
        return {
            name: pd.concat(own, names=["scenario", None]).reset_index(0).reset_index(drop=True)
            for name, own in parts.items()
        }


def compare_scenarios(
    base: Scenario,
    remedies: Sequence[Scenario],
    rule: StoppingRule | None = None,
    *,
    seed: int | None = None,
) -> Comparison:
    """`seed` replaces the base's. A remedy with another seed than the base's has other runs."""
    if not remedies:
        raise InputError("there is nothing to compare with", remedy="give one remedy or more")
    rule = rule or StoppingRule()
    rule = replace(rule, min_replications=max(rule.min_replications, base.replications))
    scenarios = [base, *remedies]
    prepared = [_prepared(each, base) for each in scenarios]
    seeds = [run_seeds(base.seed, each.seed, rule.max_replications, seed) for each in scenarios]
    hours = [measured_hours(each) for each in prepared]
    if all(each.until_empty for each in scenarios):  # or the last departure would set the scale
        hours = hours[:1] * len(hours)
    work = partial(measure_run, list(zip(prepared, hours, strict=True)))

    def run_batch(numbers: range) -> list[list[Measured]]:
        tasks = [(variant, own[k]) for k in numbers for variant, own in enumerate(seeds)]
        label, done = f"Runs {numbers.start + 1} to {numbers.stop}", []
        with progress(label, len(tasks)) as advance, spread(work, tasks) as outcomes:
            for outcome in outcomes:
                done.append(outcome)
                advance(1)
        return [done[variant :: len(seeds)] for variant in range(len(seeds))]

    runs = statistics.run_until_narrow(run_batch, rule)
    first, *others = map(Variant, _names(scenarios), prepared, runs)
    judged = [judged_against(first, other, rule) for other in others]
    return Comparison(first, judged, rule, list(_warnings(first, judged, rule)))


def run_seeds(base_seed: int, own_seed: int, count: int, instead: int | None = None) -> list[int]:
    """Scrambled, since counting up from the seeds 0 and 1 would give all but the same runs."""
    apart = () if own_seed == base_seed else (own_seed,)
    sequence = np.random.SeedSequence(base_seed if instead is None else instead, spawn_key=apart)
    return sequence.generate_state(count).tolist()


def _prepared(scenario: Scenario, base: Scenario) -> Prepared:
    with naming_file(next(iter(scenario.input_files), scenario.name)):
        if scenario.conflicts != base.conflicts:
            raise InputError(
                "its conflicts are defined otherwise than the base's, so the counts do not compare",
                remedy="give `conflicts` in the base alone",
            )
        return prepare(scenario)


def _names(scenarios: Sequence[Scenario]) -> list[str]:
    names: list[str] = []
    for number, each in enumerate(scenarios):
        name = each.name or (f"Remedy {number}" if number else "Base")
        while name in names:
            name = f"{name} ({number + 1})"
        names.append(name)
    return names


def judged_against(base: Variant, other: Variant, rule: StoppingRule) -> Remedy:
    differences = statistics.differences_between(base.runs, other.runs)
    networks = [each.prepared.roadway.network for each in (base, other)]
    return Remedy(
        other.name,
        other.prepared,
        other.runs,
        differences,
        place_differences(networks, [base.runs, other.runs], Squares.over(networks[0])),
        statistics.verdict_of(differences, base.means, other.means),
        rule.is_met(differences),
        base.runs[0].seed == other.runs[0].seed,
    )


def _is_safer(one: Variant, other: Variant) -> bool:
    differences = statistics.differences_between(other.runs, one.runs)
    return statistics.verdict_of(differences, other.means, one.means) == statistics.SAFER


def _warnings(base: Variant, remedies: Sequence[Remedy], rule: StoppingRule) -> Iterator[str]:
    for each in remedies:
        yield from (f"{each.name}: {note}" for note in _against_base(base, each))
    for variant in (base, *remedies):
        yield from (f"{variant.name}: {note}" for note in _congestion(variant))
    if wide := [each.name for each in remedies if not each.narrow_enough]:
        yield (
            f"The cap of {rule.max_replications} runs was reached before the intervals were within "
            f"{100 * rule.precision:g} % for: {', '.join(wide)}. They hold, but may hide a change."
        )
    if (found := sum(len(run.points) for run in base.runs)) < FEW_CONFLICTS:
        yield f"All the base's runs have only {found} conflicts: too few to judge safety well."
    yield from (f"{base.name}: {note}" for note in base.prepared.warnings)
    for each in remedies:
        own = (note for note in each.prepared.warnings if note not in base.prepared.warnings)
        yield from (f"{each.name}: {note}" for note in own)


def _against_base(base: Variant, remedy: Remedy) -> Iterator[str]:
    if statistics.carries_less(remedy.differences, base.means, remedy.means):
        yield (
            f"{-remedy.differences.loc['vehicles_through', 'percent']:.0f} % fewer vehicles got "
            "through. Those kept out make no conflicts and no CO2 here, so a fall is no gain."
        )
    one, other = base.prepared.scenario, remedy.prepared.scenario
    keys = ("duration_s", "warm_up_s", "until_empty", "model", "vehicle_types", "behaviour")
    if unlike := [key for key in keys if getattr(one, key) != getattr(other, key)]:
        yield f"It also differs from the base in {', '.join(unlike)}, which may explain a change."
    due = [values_of(each.runs)[["trips_due"]] for each in (base, remedy)]
    demand = statistics.paired_differences(*due).iloc[0]
    if demand["verdict"] != statistics.NO_DIFFERENCE:
        yield f"Its demand differs by {demand['percent']:+.0f} %, which may explain a change."
    if kept := overriding_links(one, other):
        yield f"The base's `links` still set {', '.join(kept)}, whatever its network says."
    if values_of(base.runs).equals(values_of(remedy.runs)):
        yield "Every run is the same as the base's. Check that its changes touch any traffic."
    if not remedy.paired:
        yield "It sets another seed than the base, so its runs are not paired and tell less."
    networks = base.prepared.roadway.network, remedy.prepared.roadway.network
    if not share_ground(*networks, Squares.over(networks[0]).side_m):
        yield "Its roads do not lie where the base's do, so the places cannot be compared."
    elif ends_move(*networks):
        yield "Its network ends elsewhere than the base's, which alone changes trip times and CO2."


def _congestion(variant: Variant) -> Iterator[str]:
    means, runs = variant.means, len(variant.runs)
    if means["gridlocked"]:
        yield (
            f"Traffic was stuck for minutes in {means['gridlocked'] * runs:.0f} of {runs} runs. "
            "Standing vehicles make no conflicts."
        )
    if means["entry_wait_s"] > LONG_WAIT_S:
        yield (
            f"Queues reach the edge of the network: vehicles waited {means['entry_wait_s']:.0f} s "
            f"to enter, and {means['left_waiting']:.0f} a run never did. The delay counts this "
            "wait, but conflicts and CO2 out there are missed."
        )
    if means["removed"]:
        yield f"{means['removed']:.1f} vehicles a run were removed after standing still."
