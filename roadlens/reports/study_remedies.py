"""What a study says about the remedies that it tried in simulation."""

from dataclasses import dataclass, field

import pandas as pd

from roadlens.reports.comparison import verdict_blocks
from roadlens.reports.page import Block, Paragraph, Section, Table, Warnings
from roadlens.simulation.micro.comparison import Comparison


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A calibration in brief."""

    recording: str
    passed: bool
    reason: str
    observed_demand: bool
    parameters: pd.DataFrame
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class SiteTrial:
    """`refusal` says why there is no calibration."""

    site: str
    folder: str
    calibrated: Calibrated | None = None
    comparison: Comparison | None = None
    refusal: str = ""

    @property
    def doubt(self) -> str | None:
        if self.calibrated is None:
            return f"{self.site} was not simulated. {self.refusal}"
        if self.calibrated.passed:
            return None
        return (
            f"The model of {self.site} failed validation. {self.calibrated.reason} Do not choose"
            " a remedy on its results."
        )


@dataclass(frozen=True, eq=False)
class Trials:
    sites: list[SiteTrial] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on the choice of sites

    @property
    def warnings(self) -> list[str]:
        return [*self.notes, *(trial.doubt for trial in self.sites if trial.doubt)]


def remedy_sentences(trials: Trials) -> list[Block]:
    """For the study's summary."""
    blocks: list[Block] = [
        Paragraph(f"Remedies for {trial.site}, in simulation. {verdicts(trial.comparison)}")
        for trial in trials.sites
        if trial.comparison
    ]
    return [*blocks, Warnings(trials.warnings)]


def verdicts(comparison: Comparison) -> str:
    return " ".join(f"{each.name}: {each.verdict}." for each in comparison.remedies)


def remedies_section(trials: Trials) -> Section | None:
    if not (trials.sites or trials.notes):
        return None
    sites = [Section(trial.site, _site_blocks(trial)) for trial in trials.sites]
    return Section("Remedies", [Warnings(trials.notes)], sites)


def _site_blocks(trial: SiteTrial) -> list[Block]:
    fit, doubt = trial.calibrated, Warnings([trial.doubt] if trial.doubt else [])
    if fit is None:
        return [doubt]
    text = f"The site's scenario was calibrated on {fit.recording}."
    if fit.observed_demand:
        text += " Its flows and turns are those recorded, so only the driving is put to the test."
    if fit.passed:
        text += " It passed validation on a part of the recording that it was not fitted to."
    blocks: list[Block] = [Paragraph(text), doubt]
    where = f"The fit and its checks are in {trial.folder}/calibration/report.html."
    if trial.comparison:
        blocks += verdict_blocks(trial.comparison)
        where += (
            " Conflicts by type, and where they have moved to, are in"
            f" {trial.folder}/comparison/report.html. A change in simulated conflicts is not the"
            " same change in crashes."
        )
    else:
        blocks.append(Paragraph("The site names no remedies, so nothing was compared."))
    fitted = Table(fit.parameters, "What calibration changed.")
    return [*blocks, fitted, Warnings(fit.warnings), Paragraph(where, quiet=True)]
