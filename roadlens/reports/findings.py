"""What a study found, as its workflow hands it to the report."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import shapely

from roadlens.core.trajectories import Trajectories
from roadlens.mobile_sensors.survey import PhoneSurvey
from roadlens.safety.exposure import Exposure, total_exposure
from roadlens.safety.extremes import CrashEstimate
from roadlens.safety.screening_result import Screening
from roadlens.safety.verdicts import Verdict
from roadlens.vision.calibration import Calibration


@dataclass(eq=False)
class SourceFindings:
    """One recording, analysed whole.

    `events` holds a table for each kind of event that could be looked for in it: conflicts,
    overlaps, anomalies, manoeuvres, and the engine's moments. No table means "unknown"; an empty
    one means "none".
    """

    name: str
    kind: str
    trajectories: Trajectories | None
    warnings: list[str]
    events: dict[str, pd.DataFrame] = field(default_factory=dict)
    exposure: Exposure = field(default_factory=Exposure)
    calibration: Calibration | None = None
    phone: PhoneSurvey | None = None
    period: str | None = None  # before or after a treatment
    verdicts: tuple[Verdict, ...] = ()  # a reviewer's, on its conflicts

    @property
    def crs(self) -> str | None:
        return None if self.trajectories is None else self.trajectories.crs


@dataclass(frozen=True, eq=False)
class View:
    """The part of one recording that falls within one site."""

    source: SourceFindings
    rows: np.ndarray  # of the source's trajectory table
    exposure: Exposure
    events: dict[str, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class SiteFindings:
    name: str
    views: list[View]
    outline: shapely.Geometry | None  # longitude and latitude
    comparison: bool = False  # untreated, to show the trend between the periods
    hot_spot: bool = False  # picked for its conflicts, which biases its rate

    def during(self, period: str) -> "SiteFindings":
        return replace(self, views=[view for view in self.views if view.source.period == period])

    @property
    def current(self) -> "SiteFindings":
        """The site as it is now: without the before period, if conflicts were sought after it."""
        if self.during("after").count("conflicts") is None:
            return self
        return replace(self, views=[view for view in self.views if view.source.period != "before"])

    @property
    def exposure(self) -> Exposure:
        """The traffic in which conflicts could be seen."""
        return total_exposure([v.exposure for v in self.views if "conflicts" in v.events])

    @property
    def traffic(self) -> Exposure:
        """What describes the site's traffic: lone traces only where there is nothing better."""
        exposure = self.exposure
        return exposure if exposure.road_users else total_exposure([v.exposure for v in self.views])

    def count(self, kind: str) -> int | None:
        """The number of events of a kind; None if no recording here could have shown one."""
        counts = [len(view.events[kind]) for view in self.views if kind in view.events]
        return sum(counts) if counts else None


@dataclass(frozen=True, eq=False)
class CrashHistory:
    """Recorded crashes, a row for each site of the crash table."""

    table: pd.DataFrame
    warnings: list[str]
    screening: Screening | None = None


@dataclass(frozen=True, eq=False)
class StudyFindings:
    name: str
    sources: list[SourceFindings]
    sites: list[SiteFindings]
    ranking: pd.DataFrame
    events: dict[str, pd.DataFrame]  # of all sites, with `site` and `source` columns
    warnings: list[str]
    estimates: dict[str, CrashEstimate]  # by site
    extremes: pd.DataFrame  # the same as a table
    changes: pd.DataFrame
    crashes: CrashHistory | None
    defects: pd.DataFrame | None = None  # fused from all phones

    def count(self, kind: str) -> int | None:
        """The number of events of a kind; None if no recording could have shown one."""
        searched = any(kind in source.events for source in self.sources)
        return len(self.events[kind]) if searched else None
