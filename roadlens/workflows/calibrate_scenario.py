"""`roadlens calibrate` on a scenario: field data to a validated scenario file."""

import hashlib
import json
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from roadlens import __version__
from roadlens.core.confinement import named_path
from roadlens.core.errors import InputError, naming_file
from roadlens.core.search import method_name
from roadlens.ingest.calibration_files import CalibrationSettings, Observation, read_calibration
from roadlens.ingest.scenario_files import read_scenario, write_scenario
from roadlens.reports.calibration import calibration_page
from roadlens.simulation.calibration.scenario_fit import (
    Calibration,
    Effort,
    fit_scenario,
    turns_set_demand,
)
from roadlens.simulation.calibration.scenario_runs import JOURNAL_FORMAT, Journal
from roadlens.simulation.calibration.targets import MEASURES, Target, period_covered
from roadlens.simulation.micro.preparation import Prepared, prepare
from roadlens.simulation.micro.scenario import Scenario
from roadlens.workflows import calibration_sources as sources
from roadlens.workflows.results import Result, result_folder, sha256_of


def run_calibrate_scenario(
    file: Path,
    *,
    out: Path,
    seed: int | None = None,
    method: str | None = None,
    exports: Sequence[str] = (),
) -> dict[str, Any]:
    file, settings = Path(file), read_calibration(Path(file))
    with naming_file(file):
        chosen = {"seed": settings.seed if seed is None else seed}
        settings = settings.model_copy(
            update={**chosen, "method": method_name(method or settings.method)}
        )
        scenario_file = named_path(file.parent, settings.scenario.replace("\\", "/"))
        prepared = prepare(read_scenario(scenario_file))
        fitting, held_out, pairs, warnings = _targets(settings, file.parent, prepared)
    entries = (*settings.observations, *settings.validation.observations)
    data = [
        scenario_file,
        *prepared.scenario.input_files,
        *(_path(file.parent, e) for e in entries),
    ]
    data += [
        named_path(file.parent, e.options.sumo_routes) for e in entries if e.options.sumo_routes
    ]
    effort = Effort(
        settings.budget,
        settings.method,
        settings.seed,
        settings.replications,
        settings.validation.runs,
        settings.screening,
    )
    inputs = dict.fromkeys([file, *data])
    with result_folder(
        out, command="calibrate", inputs=inputs, settings=settings, exports=exports
    ) as result:
        journal_file = result.out / f".journal-{_fingerprint(settings, data, fitting)}.jsonl"
        journal = Journal(journal_file)
        result.once_published.append(lambda: journal_file.unlink(missing_ok=True))
        with naming_file(file), result.computing():
            found = fit_scenario(
                prepared,
                fitting,
                held_out,
                settings.parameters,
                effort,
                pairs=pairs,
                weights=settings.weights,
                thresholds=settings.validation.thresholds,
                journal=journal,
            )
        result.summary |= {
            "fitting_period_s": period_covered(fitting),
            "validation_period_s": period_covered(held_out),
            "method": settings.method,
            "resumed_evaluations": journal.resumed,
            "warnings": [*found.warnings, *warnings, *prepared.warnings],
        }
        write_calibration(result, found, found.scenario, file.name)
    return result.summary


def write_calibration(result: Result, found: Calibration, fitted: Scenario, name: str) -> None:
    """The summary must hold the periods, the method and the warnings already."""
    keys = ["source", "measure", "statistic"]
    before = found.before.checks.groupby(keys)["value"].first().rename("before")
    checks = found.after.checks.rename(columns={"value": "after"})
    checks.insert(3, "before", checks.join(before, on=keys)["before"])
    write_scenario(fitted, result.path("calibrated.yaml"))
    result.write_table("fits", found.parameters)
    result.write_table("validation", checks)
    result.write_table("compared", _compared(found))
    result.write_table("evaluations", found.evaluations)
    result.summary |= {
        "headline": f"Validation: {found.after.verdict}. {found.after.reason} Misfit on "
        f"held-out data: {found.before.loss:.2f} before, {found.after.loss:.2f} after.",
        "verdict": found.after.verdict,
        "verdict_before": found.before.verdict,
        "parameters": found.values,
        "fitting_loss": {"before": found.loss_before, "after": found.loss_after},
        "validation_loss": {"before": found.before.loss, "after": found.after.loss},
        "evaluations": len(found.evaluations),
        "seeds": found.seeds,
    }
    result.write_report(calibration_page(found, checks, result.summary, name))


def _targets(
    settings: CalibrationSettings, folder: Path, prepared: Prepared
) -> tuple[list[Target], list[Target], pd.DataFrame | None, list[str]]:
    held = settings.validation
    own, others = (
        [sources.read_source(entry, folder, prepared) for entry in survey.observations]
        for survey in (settings, held)
    )
    warnings = [note for source in (*own, *others) for note in source.warnings]
    if others:
        fitted = sources.period_of(own, prepared, settings.period_s)
        held_out = sources.period_of(others, prepared, held.period_s)
        for a, b in product(settings.observations, held.observations):
            times = [(p[0] + e.zero_s, p[1] + e.zero_s) for p, e in ((fitted, a), (held_out, b))]
            same = sha256_of(_path(folder, a)) == sha256_of(_path(folder, b))
            untimed = own[settings.observations.index(a)].span is None
            if same and (untimed or sources.overlap(*times)):
                cause = f"'{b.file}' holds the very data that are fitted to"
                raise InputError(cause, remedy="validate on another file or another period")
    else:
        fitted, held_out = sources.periods(own, prepared, settings.period_s, held.period_s)
        others = [source for source in own if source.span]
    fitting, checking = sources.targets_of(own, fitted), sources.targets_of(others, held_out)
    idle = {s.name for s in (*own, *others)} - {t.name for t in (*fitting, *checking)}
    warnings += [f"{name} has nothing to use in the periods." for name in sorted(idle)]
    return fitting, checking, sources.pairs_of(own, fitted), warnings


def _path(folder: Path, entry: Observation) -> Path:
    return named_path(folder, entry.file.replace("\\", "/"))


def _fingerprint(
    settings: CalibrationSettings, files: Sequence[Path], fitting: Sequence[Target]
) -> str:
    """Of all that an evaluation rests on besides its values and seeds."""
    entries = [entry.model_dump(mode="json") for entry in settings.observations]
    about = [
        __version__,
        JOURNAL_FORMAT,
        entries,
        [t.period for t in fitting],
        turns_set_demand(settings.parameters, settings.weights),
        [sha256_of(p) for p in files],
    ]
    return hashlib.sha256(json.dumps(about).encode()).hexdigest()[:16]


def _compared(found: Calibration) -> pd.DataFrame:
    """Each held-out value, or a sample's median, beside the simulated ones."""
    rows = []
    for (source, name, seen, before), (*_, after) in zip(
        found.before.compared, found.after.compared, strict=True
    ):
        columns = {"observed": seen, "before": before, "after": after}
        if MEASURES[name].is_sample:
            columns = {key: pd.Series({"median": v.median()}) for key, v in columns.items()}
        table = pd.DataFrame(columns).rename_axis("place").reset_index()
        rows.append(table.assign(source=source, measure=name, unit=MEASURES[name].unit))
    order = ["source", "measure", "place", "unit", "observed", "before", "after"]
    return pd.concat(rows, ignore_index=True)[order]
