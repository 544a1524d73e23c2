"""After the ranking: calibrate the worst site's scenario, and compare its remedies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.scenario_files import read_scenario
from roadlens.ingest.scenario_writing import write_scenario
from roadlens.ingest.study_files import Study
from roadlens.ingest.study_scenarios import Remedy, SimulationRules, SiteScenario, read_remedy
from roadlens.reports.findings import SiteFindings, StudyFindings
from roadlens.reports.study_remedies import SiteTrial, Trials
from roadlens.safety.ranking import RANKED
from roadlens.simulation.calibration.scenario_parameters import parameters_of
from roadlens.simulation.micro.comparison import compare_scenarios
from roadlens.simulation.micro.comparison_statistics import StoppingRule
from roadlens.simulation.micro.preparation import prepare
from roadlens.simulation.micro.scenario import Scenario
from roadlens.workflows.compare import write_comparison
from roadlens.workflows.results import Result, result_folder
from roadlens.workflows.study_calibration import calibrate_site
from roadlens.workflows.study_demand import DEMAND_KEYS


@dataclass(frozen=True, eq=False)
class SiteModel:
    entry: SiteScenario
    scenario: Scenario
    remedies: list[Remedy]
    input_files: list[Path]


def read_site_models(study: Study, path: Path) -> dict[str, SiteModel]:
    """By site. Each scenario and remedy is built once here, so that faults show at once."""
    models = {}
    for site in study.sites:
        if site.scenario is None:
            continue
        scenario = read_scenario(site.scenario.file)
        if "conflicts" not in scenario.model_fields_set:  # count them as the ranking does
            settings = replace(study.conflicts.settings, drop_track_ends=False)
            scenario = scenario.model_copy(update={"conflicts": settings})
        with naming_file(site.scenario.file):
            prepare(scenario)
        with naming_file(path):
            parameters_of(scenario, study.simulation.parameters, counted=False)
        remedies, files = [], list(scenario.input_files)
        for number, entry in enumerate(site.remedies, 1):
            remedies.append(read_remedy(entry, number, site.scenario.file, path.parent))
            with naming_file(entry.file or path):
                files += _checked(remedies[-1], scenario, site.scenario).input_files
            files += [entry.file] if entry.file else []
        models[site.name] = SiteModel(site.scenario, scenario, remedies, files)
    return models


def _checked(remedy: Remedy, base: Scenario, entry: SiteScenario) -> Scenario:
    try:
        if entry.demand == "observed" and isinstance(remedy.changes.get("flows"), dict):
            # These flows have no names until the recording is read.
            remedy = replace(remedy, changes=remedy.changes | {"flows": {}})
        replaced = [key for key in DEMAND_KEYS if remedy.changes.get(key)]
        if replaced and entry.demand == "observed":
            raise InputError(
                f"it changes {replaced[0]}, but the traffic is taken from the recording",
                remedy="change flows by name, or give the site's scenario `demand: scenario`",
            )
        changed = remedy.applied_to(base)
        prepare(changed)
    except InputError as error:
        error.place = error.place or f"remedy '{remedy.name}'"
        raise
    return changed


def try_remedies(
    study: Study,
    findings: StudyFindings,
    models: dict[str, SiteModel],
    result: Result,
    exports: Sequence[str],
) -> Trials:
    """Each site's results go in a folder of their own below `remedies`."""
    if not models:
        return Trials()
    names, notes = chosen_sites(findings.ranking, list(models), study.simulation.sites)
    sites, trials = {site.name: site.current for site in findings.sites}, []
    for number, name in enumerate(names, 1):
        stem = re.sub(r"\W+", "-", name.lower())[:50].strip("-")
        folder = f"remedies/{number:02d}-{stem or 'site'}"
        try:
            trials.append(
                _try(sites[name], models[name], study.simulation, folder, result, exports)
            )
        except InputError as error:  # the ranking, which may have taken hours, still stands
            trials.append(SiteTrial(name, folder, refusal=str(error)))
    result.summary["remedies"] = [_summary(trial) for trial in trials]
    return Trials(trials, notes)


def chosen_sites(
    ranking: pd.DataFrame, modelled: Sequence[str], asked: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """Those asked for, or else the worst that has a scenario; and what a reader should know."""
    ranked = ranking.loc[ranking["status"] == RANKED, "site"].tolist()
    names = [name for name in ranked if name in modelled][:1]
    names = names if asked is None else list(dict.fromkeys(asked))
    notes = []
    if ranked and ranked[0] not in modelled:
        notes.append(f"The worst site, {ranked[0]}, has no scenario, so no remedy was tried there.")
    if asked is None and not names:
        notes.append(
            "No site with a scenario could be ranked, so none was simulated. Name one under"
            " simulation.sites to simulate it all the same."
        )
    return names, notes


def _try(
    site: SiteFindings,
    model: SiteModel,
    rules: SimulationRules,
    folder: str,
    result: Result,
    exports: Sequence[str],
) -> SiteTrial:
    home = result.path(folder)
    with result.computing():
        base, calibrated = calibrate_site(
            site, model.scenario, model.entry, rules, home / "calibration", exports
        )
    if not model.remedies:
        return SiteTrial(site.name, folder, calibrated)
    remedies = [remedy.applied_to(base) for remedy in model.remedies]
    rule = StoppingRule(precision=rules.precision, max_replications=rules.max_replications)
    with result_folder(
        home / "comparison",
        command="compare",
        inputs=dict.fromkeys(model.input_files),
        settings={"seed": rules.seed, "stopping": rule, "conflicts": base.conflicts},
        exports=exports,
    ) as own:
        with result.computing(), own.computing():
            comparison = compare_scenarios(base, remedies, rule, seed=rules.seed)
        for number, remedy in enumerate(remedies, 1):
            write_scenario(remedy, own.path(f"remedy-{number}.yaml"))
        doubt = SiteTrial(site.name, folder, calibrated).doubt
        warnings = [doubt, *comparison.warnings] if doubt else comparison.warnings
        write_comparison(own, replace(comparison, warnings=warnings))
    return SiteTrial(site.name, folder, calibrated, comparison)


def _summary(trial: SiteTrial) -> dict[str, Any]:
    return {
        "site": trial.site,
        "folder": trial.folder if trial.calibrated else None,
        "validated": trial.calibrated.passed if trial.calibrated else None,
        "remedies": trial.comparison.summary["remedies"] if trial.comparison else [],
    }
