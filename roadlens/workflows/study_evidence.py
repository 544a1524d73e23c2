"""What a study says beside its ranking: expected crashes, changes and recorded crashes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.ingest.crash_files import read_crashes
from roadlens.ingest.study_rules import CrashRules
from roadlens.reports.findings import CrashHistory, SiteFindings
from roadlens.safety.before_after import Periods, rate_change
from roadlens.safety.extremes import CrashEstimate, estimate_crashes
from roadlens.safety.ranking import RankingSettings, shortfall
from roadlens.workflows.screen import ScreenOptions, screen_file
from roadlens.workflows.study_tables import event_table

_PERIODS = ("before", "after")
_TAIL_COLUMNS = (
    *("threshold_s", "shape", "scale_s"),
    *("crashes_per_1000h", "crashes_low_per_1000h", "crashes_high_per_1000h"),
)
_CHANGE_COLUMNS = (
    *("site", "verdict", "rate_ratio", "ratio_low", "ratio_high", "comparison_sites"),
    *("conflicts_before", "conflicts_after", "vehicle_km_before", "vehicle_km_after", "reason"),
)


def crash_estimates(
    sites: Sequence[SiteFindings], measure: str, threshold_s: float, settings: RankingSettings
) -> dict[str, CrashEstimate]:
    estimates = {}
    for site in sites:
        margins_s = event_table([site], "conflicts")[f"{measure}_s"].to_numpy(float)
        if why := shortfall(site.exposure, settings):
            estimates[site.name] = CrashEstimate(int((margins_s < threshold_s).sum()), refusal=why)
        else:
            estimates[site.name] = estimate_crashes(margins_s, threshold_s, settings.level)
    return estimates


def extremes_table(
    sites: Sequence[SiteFindings], estimates: dict[str, CrashEstimate], measure: str
) -> pd.DataFrame:
    rows = []
    for site in sites:
        estimate = estimates[site.name]
        values = [np.nan] * len(_TAIL_COLUMNS)
        if fit := estimate.fit:
            rates = np.array([fit.crashes, *fit.crash_limits]) * 3.6e6 / site.exposure.observed_s
            values = [fit.threshold_s, fit.shape, fit.scale_s, *rates]
        status = "fitted" if fit else "refused"
        rows.append([site.name, status, measure, estimate.peaks, *values, estimate.refusal])
    columns = ["site", "status", "measure", "peaks", *_TAIL_COLUMNS, "reason"]
    return pd.DataFrame(rows, columns=columns)


def change_table(sites: Sequence[SiteFindings], settings: RankingSettings) -> pd.DataFrame:
    """A row for each site with a recording marked before or after."""
    marked = [site for site in sites if any(view.source.period for view in site.views)]
    reasons = {site.name: _too_little(site, settings) for site in marked}
    comparison = [_periods(s) for s in marked if s.comparison and not reasons[s.name]]
    rows = []
    for site in marked:
        periods = _periods(site)
        row: dict[str, Any] = {"site": site.name, "reason": reasons[site.name]}
        row |= {"conflicts_before": periods.before, "conflicts_after": periods.after}
        row |= {"vehicle_km_before": periods.exposure_before}
        row |= {"vehicle_km_after": periods.exposure_after, "verdict": "too little to compare"}
        if not row["reason"]:
            against = [] if site.comparison else comparison
            change = rate_change(periods, settings.confidence, against)
            limits = np.array([change.ratio, change.low, change.high])
            row |= zip(
                _CHANGE_COLUMNS[2:5], np.where(np.isinf(limits), np.nan, limits), strict=True
            )
            row |= {"verdict": change.verdict, "comparison_sites": len(against)}
            row["reason"] = "a comparison site" if site.comparison else ""
        rows.append(row)
    return pd.DataFrame(rows, columns=list(_CHANGE_COLUMNS)).astype({"comparison_sites": "Int64"})


def _periods(site: SiteFindings) -> Periods:
    before, after = (site.during(period) for period in _PERIODS)
    return Periods(
        before.count("conflicts") or 0,
        after.count("conflicts") or 0,
        before.exposure.vehicle_m / 1000,
        after.exposure.vehicle_m / 1000,
    )


def _too_little(site: SiteFindings, settings: RankingSettings) -> str:
    reasons = {period: shortfall(site.during(period).exposure, settings) for period in _PERIODS}
    return "; ".join(f"{period}: {why}" for period, why in reasons.items() if why)


def read_crash_history(rules: CrashRules) -> CrashHistory:
    """Screened where the study names something to explain the counts; otherwise plain totals."""
    if rules.log or rules.linear or rules.exposure:
        screening = screen_file(rules.file, ScreenOptions(**rules.model_dump(exclude={"file"})))
        table = screening.ranking[["site", "observed", "predicted", "expected", "excess"]]
        table = table.set_index("site").add_prefix("crashes_").reset_index()
        return CrashHistory(table, list(screening.warnings), screening)
    records = read_crashes(rules.file, rules.count, site=rules.site)
    table = pd.DataFrame({"site": records.sites, "crashes_observed": records.crashes})
    return CrashHistory(table.groupby("site", as_index=False).sum(), list(records.warnings))


def join_crashes(
    ranking: pd.DataFrame, history: CrashHistory, rules: CrashRules
) -> tuple[pd.DataFrame, list[str]]:
    """The ranking with each site's crashes, matched by name; and warnings."""
    crashes = history.table.drop(columns="site").groupby(_keys(history.table["site"])).sum()
    joined = crashes.reindex(_keys(ranking["site"])).set_axis(ranking.index)
    missing = ranking.loc[joined["crashes_observed"].isna(), "site"].tolist()
    if len(missing) == len(ranking):
        raise InputError(
            f"none of its sites, such as '{history.table['site'].iloc[0]}', is in the study",
            file=rules.file,
            remedy=f"name the sites as the study does, such as '{missing[0]}'",
        )
    warnings = [f"{rules.file.name}: {text}" for text in history.warnings]
    if missing:
        names = ", ".join(missing[:5]) + (f" and {len(missing) - 5} more" if missing[5:] else "")
        warnings.append(f"{rules.file.name} has no row for {names}: unknown, not zero crashes.")
    return ranking.join(joined.astype({"crashes_observed": "Int64"})), warnings


def _keys(names: pd.Series) -> np.ndarray:
    """Case and spacing don't count, nor the apostrophe that guards a name in our own tables."""
    return np.array([" ".join(str(name).casefold().split()).lstrip("'") for name in names])
