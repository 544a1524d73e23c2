"""`roadlens compare`: a base scenario and remedies to their differences."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from roadlens.ingest.scenario_files import read_scenario
from roadlens.reports.comparison import comparison_page
from roadlens.simulation.micro.comparison import Comparison, compare_scenarios
from roadlens.simulation.micro.comparison_statistics import StoppingRule
from roadlens.workflows.results import Result, result_folder


def run_compare(
    base: Path,
    others: Sequence[Path],
    *,
    out: Path,
    seed: int | None = None,
    rule: StoppingRule | None = None,
    exports: Sequence[str] = (),
) -> dict[str, Any]:
    scenarios, rule = [read_scenario(file) for file in (base, *others)], rule or StoppingRule()
    inputs = dict.fromkeys(file for each in scenarios for file in each.input_files)
    recorded = {
        "seed": scenarios[0].seed if seed is None else seed,
        "stopping": rule,
        "conflicts": scenarios[0].conflicts,
    }
    with result_folder(
        out, command="compare", inputs=inputs, settings=recorded, exports=exports
    ) as result:
        with result.computing():
            comparison = compare_scenarios(scenarios[0], scenarios[1:], rule, seed=seed)
        write_comparison(result, comparison)
    return result.summary


def write_comparison(result: Result, comparison: Comparison) -> None:
    result.summary |= comparison.summary
    for name, table in comparison.tables().items():
        result.write_table(name, table)
    result.write_report(comparison_page(comparison))
