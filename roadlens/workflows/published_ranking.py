"""A finished study ranked anew, for a period and for some kinds of conflict.

A period is made of whole slots, each chosen by its start. Conflicts are chosen by their slot, so
the counts and the exposure always cover the same time.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.ingest.study_rules import RankingRules
from roadlens.safety.exposure import Exposure
from roadlens.safety.indicators import SEVERITIES
from roadlens.safety.ranking import rank_sites
from roadlens.workflows.published import PublishedResult
from roadlens.workflows.published_rows import Conflict, SiteIndicators, SiteRank
from roadlens.workflows.published_views import Choices, Selection
from roadlens.workflows.study_exposure import EXPOSURE_FILE, SLOT_S
from roadlens.workflows.study_tables import rounded

_NO_EXPOSURE = "this study has not kept its traffic by period, so no filter can apply"
_VIEW = ["site", "source"]


@dataclass(frozen=True, eq=False)
class Selected:
    ranking: pd.DataFrame
    conflicts: pd.DataFrame  # indexed by their rows in the whole table
    notes: list[str]


def read_slots(study: PublishedResult) -> pd.DataFrame | None:
    with study.reading(EXPOSURE_FILE) as path:
        if not path.is_file():
            return None
        return pd.read_parquet(path).astype({"current": bool, "start_s": float, "clock": str})


def choices(slots: pd.DataFrame | None) -> Choices:
    if slots is None:
        return Choices(problem=f"{_NO_EXPOSURE.capitalize()}. Run it again to filter it.")
    if slots.empty:
        return Choices(problem="No recording here can show conflicts, so no filter can apply.")
    spans = slots[slots["clock"] != ""].groupby("clock")["start_s"].agg(["min", "max"])
    times = [
        datetime.fromisoformat(str(clock)) + timedelta(seconds=second)
        for clock, first_s, last_s in spans.itertuples()
        for second in (first_s, last_s + SLOT_S)
    ]
    times = [time for time in times if time.tzinfo] or times
    marked = set(slots["period"].unique())
    return Choices(
        periods=[period for period in ("before", "after") if period in marked],
        first=min(times, default=None),
        last=max(times, default=None),
        first_s=slots["start_s"].min(),
        last_s=slots["start_s"].max() + SLOT_S,
    )


def select(study: PublishedResult, slots: pd.DataFrame | None, selection: Selection) -> Selected:
    """Without a filter it is the study's own ranking, and the conflicts that this rests on."""
    ranking = study.table(SiteRank).drop(columns=["first_s", "last_s"])
    conflicts = study.table(Conflict)
    if slots is None or slots.empty:
        if selection.given:
            raise InputError(str(choices(slots).problem).rstrip("."))
        return Selected(ranking, conflicts, [])
    slots, notes = _with_choice(slots, selection)
    chosen = slots[slots["chosen"]]
    start_s = conflicts["time_s"].to_numpy(float) // SLOT_S * SLOT_S
    keys = pd.MultiIndex.from_arrays([conflicts["site"], conflicts["source"], start_s])
    keep = keys.isin(pd.MultiIndex.from_frame(chosen[[*_VIEW, "start_s"]]))
    for name in ("type", "severity"):
        if wanted := getattr(selection, name):
            keep &= conflicts[name].isin(wanted).to_numpy()
    conflicts = conflicts[keep]
    if selection.given:
        if (ranking["exposure"] == "assigned").any():
            notes.append("Sites ranked on assigned flows keep that one flow in every period.")
        ranking = _ranked(study, ranking, conflicts, _exposures(slots), selection)
        if (ranked := ranking["rank"].notna()).any() and not ranking["conflicts"][ranked].any():
            notes.append(
                "No ranked site has such a conflict, so they all share the first rank. "
                "Their risk is then assumed, not measured: read the conflict rate instead."
            )
    return Selected(ranking, conflicts, notes)


def _with_choice(slots: pd.DataFrame, selection: Selection) -> tuple[pd.DataFrame, list[str]]:
    """Marks the slots that are `chosen`: in each recording, one unbroken run of them."""
    chosen, notes = pd.Series(True, slots.index), []
    dates = selection.since or selection.until
    if selection.period:
        chosen &= slots["period"] == selection.period
        if not chosen.any():
            cause = f"no recording is marked '{selection.period}', so this filter cannot apply"
            raise InputError(cause, place="period", remedy="leave it out")
        notes += _left_out(slots[slots["period"] == ""], "not marked before or after")
    elif not dates and not slots["current"].all():
        chosen &= slots["current"]
        notes.append("Sites with both periods are ranked as they are now, without the time before.")
    if dates:
        origins = {
            clock: datetime.fromisoformat(clock) for clock in slots["clock"].unique() if clock
        }
        origins = {c: at for c, at in origins.items() if bool(at.tzinfo) == bool(dates.tzinfo)}
        need = f"a clock {'with' if dates.tzinfo else 'without'} a time zone"
        if not origins:
            cause = f"no recording has {need}, so this filter cannot apply"
            raise InputError(cause, place="since/until", remedy="use from_s and to_s")
        notes += _left_out(slots[chosen & ~slots["clock"].isin(origins)], f"lacking {need}")
        for limit, sign in ((selection.since, np.greater_equal), (selection.until, np.less)):
            if limit:
                seconds = {clock: (limit - at).total_seconds() for clock, at in origins.items()}
                chosen &= sign(slots["start_s"], slots["clock"].map(seconds).astype(float))
    if selection.from_s is not None:
        chosen &= slots["start_s"] >= selection.from_s
    if selection.to_s is not None:
        chosen &= slots["start_s"] < selection.to_s
    if dates and not selection.period and (chosen & ~slots["current"]).any():
        notes.append("These dates take in recordings from before a site was changed.")
    return slots.assign(chosen=chosen), notes


def _left_out(slots: pd.DataFrame, why: str) -> list[str]:
    names = list(slots["source"].unique())
    listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
    text = f"The filter cannot apply to recordings {why}. Their conflicts and traffic are left out"
    return [f"{text}: {listed}."] if names else []


def _exposures(slots: pd.DataFrame) -> dict[str, Exposure]:
    """Of each site that could show conflicts."""
    found = dict.fromkeys(slots["site"].unique(), Exposure())
    for _, view in slots.groupby(_VIEW, sort=False):
        chosen = view[view["chosen"]]
        if chosen.empty:
            continue
        # Those who had come by the period's end, less those who had gone before its start.
        come = view["entered"][view["start_s"] <= chosen["start_s"].max()].sum()
        gone = view["left"][view["start_s"] < chosen["start_s"].min()].sum()
        sums = chosen[["observed_s", "traffic_s", "vehicle_m"]].sum()
        found[view["site"].iloc[0]] += Exposure(int(come - gone), *sums)
    return found


def _ranked(
    study: PublishedResult,
    whole: pd.DataFrame,
    conflicts: pd.DataFrame,
    watched: dict[str, Exposure],
    selection: Selection,
) -> pd.DataFrame:
    with study.reading("summary.json"):
        settings = RankingRules.model_validate(study.summary().settings["ranking"]).settings
    # In the study's order, on which the draws depend.
    names = study.table(SiteIndicators)["site"].tolist()
    exposures = {name: watched.get(name, Exposure()) for name in names}
    for site in whole[whole["exposure"] == "assigned"].to_dict("records"):
        own, flow = exposures[site["site"]], 1000 * site["vehicle_km"] / (site["observed_s"] or 1)
        exposures[site["site"]] = replace(own, vehicle_m=flow * own.observed_s)
    # A severity that is left out must also leave the prior, or it would still add to the risk.
    kept = [name for name in SEVERITIES if name in (selection.severity or SEVERITIES)]
    weights = tuple(settings.weights[SEVERITIES.index(name)] for name in kept)
    if not any(weights):
        cause = "the study gives these severities no weight, so they cannot rank the sites"
        raise InputError(cause, place="severity", remedy="add another")
    counts = conflicts.groupby(["site", "severity"]).size().to_dict()
    by_severity = np.array([[counts.get((name, each), 0) for each in kept] for name in names])
    table = rank_sites(
        names,
        by_severity.sum(axis=1).tolist(),
        list(exposures.values()),
        replace(settings, weights=weights),
        by_severity,
    )
    unseen = table["site"].isin(watched) & (table["road_users"] == 0)
    table.loc[unseen, "reason"] = "no traffic is known here in the chosen period"
    table["reason"] = table["reason"].replace("", None)
    return rounded(table).merge(whole[["site", *whole.columns.difference(table.columns)]])
