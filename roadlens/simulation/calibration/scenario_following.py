"""What the observed leader-follower pairs say about a scenario's car-following parameters.

A short survey has few link means and few encounters, and many sets of values fit those. Its pairs
show the law itself at work, so they say where a search should start and how far it may stray.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from roadlens.simulation.calibration.pair_fits import fitting_of, population_table
from roadlens.simulation.calibration.scenario_parameters import Parameter, law_holder, law_of
from roadlens.simulation.micro.fleets import typical
from roadlens.simulation.micro.scenario import Scenario

FEWEST_PAIRS = 5
# Of the value. However many pairs there are, tracking and the law itself have errors of their own.
LEAST_LEEWAY = 0.2
# Behind a leader that is this much faster, a free follower gains more than this in a second.
PULLING_AWAY_MPS, LEAST_GAIN_MPS = 1.0, 0.1
# Left out around such a moment. The break is long enough for a replay to start afresh after it.
BEFORE_HELD_S, AFTER_HELD_S = 2.0, 1.0
SHORTEST_REST_S = 3.0


def anchored_by_pairs(
    scenario: Scenario, parameters: Sequence[Parameter], series: pd.DataFrame
) -> list[Parameter]:
    """`series` has `pair`, following_pairs.SERIES and the follower's `kind`."""
    by_type: dict[str, dict[str, Parameter]] = defaultdict(dict)
    for parameter in parameters:
        if holder := law_holder(scenario, parameter.name):
            by_type[holder][parameter.name.rpartition(".")[2]] = parameter
    kinds = [each.kind for each in scenario.vehicle_types.values()]
    found: dict[str, Parameter] = {}
    series = _led_by_leader(series)
    for holder, asked in by_type.items():
        kind = scenario.vehicle_types[holder].kind
        own = series[series["kind"] == kind]
        # A recording does not tell two types of one kind apart.
        if kinds.count(kind) == 1 and own["pair"].nunique() >= FEWEST_PAIRS:
            table = _population(scenario, holder, asked, own)
            found |= {p.name: _anchored(p, table.loc[key]) for key, p in asked.items()}
    return [found.get(parameter.name, parameter) for parameter in parameters]


def _led_by_leader(series: pd.DataFrame) -> pd.DataFrame:
    """Without the times when something else holds the follower back, such as a line or a turn.

    A replay knows only the leader, so it would put that down to a longer time gap. The simulator
    then slows the driver for the junction a second time.
    """
    kept = np.zeros(len(series), bool)
    values = series[["time_s", "follower_speed_mps", "leader_speed_mps"]].to_numpy(float)
    for rows in series.groupby("pair").indices.values():
        time_s, speed, leader_speed = values[rows].T
        gain = np.interp(time_s + 1, time_s, speed, right=np.inf) - speed
        held_s = time_s[(leader_speed - speed > PULLING_AWAY_MPS) & (gain < LEAST_GAIN_MPS)]
        first, last = np.searchsorted(held_s, [time_s - AFTER_HELD_S, time_s + BEFORE_HELD_S])
        led = first == last
        kept[rows] = led & (led.mean() * np.ptp(time_s) >= SHORTEST_REST_S)
    return series[kept]


def _population(
    scenario: Scenario, holder: str, asked: dict[str, Parameter], series: pd.DataFrame
) -> pd.DataFrame:
    """The scenario's values are the prior, and those that are not asked for stay as they are."""
    own, law = scenario.vehicle_types[holder], law_of(scenario, holder)
    reaction_s = None if own.reaction_s is None else typical(own.reaction_s)
    fitting = fitting_of(series, law.name, reaction_s=reaction_s)
    space = fitting.space
    defaults, low, high = space.defaults.copy(), space.low.copy(), space.high.copy()
    for place, key in enumerate(space.parameters):
        if key in law.parameters:
            value = typical(own.parameters.get(key, defaults[place]))
            ends = (asked[key].low, asked[key].high) if key in asked else (value, value)
            defaults[place], low[place], high[place] = np.clip(value, *ends), *ends
    space = replace(space, defaults=defaults, low=low, high=high)
    return population_table(replace(fitting, space=space)).set_index("parameter")


def _anchored(parameter: Parameter, row: pd.Series) -> Parameter:
    value = min(max(float(f"{row['value']:.4g}"), parameter.low), parameter.high)
    size = max(abs(value), (parameter.high - parameter.low) / 10)
    leeway = max(row["high"] - row["low"], LEAST_LEEWAY * size)
    return replace(parameter, measured=value, leeway=float(leeway))
