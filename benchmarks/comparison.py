"""False alarms and power of `roadlens compare`: python -m benchmarks.comparison [TRIALS]

The simulator makes one pool of short runs of examples/remedies. Each trial draws its runs from that
pool without repeats, and goes through the product's own stopping rule and verdict. Trials share
runs, so the rates are those of this pool; the pool itself is a sample.
"""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from roadlens.core.spreading import spread
from roadlens.ingest.scenario_files import read_scenario
from roadlens.simulation.micro.comparison import Remedy, Variant, judged_against, run_seeds
from roadlens.simulation.micro.comparison_runs import measure_run, measured_hours
from roadlens.simulation.micro.comparison_statistics import (
    NO_DIFFERENCE,
    SAFER,
    StoppingRule,
    run_until_narrow,
)
from roadlens.simulation.micro.preparation import prepare

EXAMPLES = Path(__file__).parents[1] / "examples" / "remedies"
POOLS = {"base": 300, "signal": 100, "speed-limit": 100}
RULES = {
    "default": StoppingRule(),
    "precision 0.3": StoppingRule(precision=0.3),
    "cap of 10": StoppingRule(max_replications=10),
}


def pool_of(name: str) -> Variant:
    """Five measured minutes a run. All pools have the same seeds."""
    scenario = read_scenario(EXAMPLES / f"{name}.yaml").changed(duration_s=360, warm_up_s=60)
    prepared = prepare(scenario)
    work = partial(measure_run, [(prepared, measured_hours(prepared))])
    with spread(work, [(0, seed) for seed in run_seeds(0, 0, POOLS[name])]) as runs:
        return Variant(name, prepared, list(runs))


def trial(pools: Sequence[Variant], orders: Sequence[np.ndarray], rule: StoppingRule) -> Remedy:
    def run_batch(numbers: range) -> list[list]:
        pairs = zip(pools, orders, strict=True)
        return [[pool.runs[order[k]] for k in numbers] for pool, order in pairs]

    drawn = zip(pools, run_until_narrow(run_batch, rule), strict=True)
    base, other = (Variant(pool.name, pool.prepared, runs) for pool, runs in drawn)
    return judged_against(base, other, rule)


def false_alarms(base: Variant, rule: StoppingRule, trials: int) -> dict[str, float]:
    random = np.random.default_rng(1)
    orders = (random.permutation(len(base.runs)).reshape(2, -1) for _ in range(trials))
    found = [trial([base, base], list(order), rule) for order in orders]
    rows = pd.DataFrame([each.differences["verdict"] != NO_DIFFERENCE for each in found])
    places = [(each.places["verdict"] != NO_DIFFERENCE).any() for each in found]
    return {
        "mean runs": np.mean([len(each.runs) for each in found]),
        "called different, %": 100 * np.mean([each.verdict != NO_DIFFERENCE for each in found]),
        "worst row, %": 100 * rows.mean().max(),
        "any place, %": 100 * np.mean(places),
    }


def power(base: Variant, remedy: Variant, rule: StoppingRule, trials: int) -> float:
    random = np.random.default_rng(2)
    orders = (random.permutation(len(remedy.runs)) for _ in range(trials))
    return 100 * np.mean([trial([base, remedy], [o, o], rule).verdict == SAFER for o in orders])


def report(pools: Sequence[Variant], trials: int) -> None:
    base, *remedies = pools
    for name, rule in RULES.items():
        row = false_alarms(base, rule, trials)
        row |= {f"{r.name} called safer, %": power(base, r, rule, trials // 5) for r in remedies}
        print(f"{name}:", "; ".join(f"{key} {value:.1f}" for key, value in row.items()), flush=True)


if __name__ == "__main__":
    report([pool_of(name) for name in POOLS], int(sys.argv[1]) if sys.argv[1:] else 400)
