"""What a published result holds. These types choose the columns read and are the API's schemas."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

ConflictType = Literal["rear-end", "lane-change", "crossing", "head-on"]


class InputFile(BaseModel):
    file: str
    sha256: str


class Summary(BaseModel):
    """A study's totals, warnings and provenance."""

    name: str = Field(description="The study's title.")
    sites: int
    ranked_sites: int
    conflicts: int | None
    anomalies: int | None
    warnings: list[str]
    compute_seconds: float
    version: str = Field(description="Of the Roadlens that ran the study.")
    inputs: list[InputFile]
    settings: dict[str, Any]


class SiteRow(BaseModel):
    site: str


class SiteRank(SiteRow):
    """A site's place in the ranking. Null is unknown, never zero."""

    rank: int | None = Field(description="1 is the worst. Null with too little data.")
    status: Literal["ranked", "too little to rank"]
    exposure: Literal["tracks", "assigned"] | None = Field(
        default=None,
        description="Where `vehicle_km` comes from. Null if the study has only tracks.",
    )
    conflicts: int | None
    vehicle_km: float | None
    rate_per_100km: float | None = Field(description="Conflicts per 100 vehicle-km.")
    rate_low_per_100km: float | None = Field(description="The exact Poisson interval's lower end.")
    rate_high_per_100km: float | None = Field(description="Its upper end.")
    road_users: int | None
    observed_s: float | None
    reason: str | None = Field(description="Why the site is not ranked.")
    weighted_rate_per_100km: float | None = Field(None, description="Weighted by severity.")
    risk_per_100km: float | None = Field(None, description="That rate, shrunk. It sets the rank.")
    risk_low_per_100km: float | None = Field(None, description="Its interval, by default 90 %.")
    risk_high_per_100km: float | None = None
    rank_low: int | None = Field(None, description="The plausible rank that is nearest to 1.")
    rank_high: int | None = None
    top_n: int | None = None
    top_n_chance: float | None = Field(None, description="Of being among the `top_n` worst.")
    crashes_observed: int | None = Field(None, description="From the study's crash table.")
    crashes_predicted: float | None = None
    crashes_expected: float | None = None
    crashes_excess: float | None = None
    phone_rank: int | None = Field(None, description="Among sites with only phones; 1 is worst.")
    passes: int | None = Field(None, description="Of phones through the site.")
    phone_km: float | None = None
    confirmed_defects: int | None = None
    defects_per_pass: float | None = Field(None, description="Jolts, less repaired defects.")
    defects_low_per_pass: float | None = Field(None, description="The exact Poisson interval.")
    defects_high_per_pass: float | None = None
    harsh_per_pass: float | None = Field(None, description="Harsh manoeuvres for each pass.")
    harsh_low_per_pass: float | None = Field(None, description="The exact Poisson interval.")
    harsh_high_per_pass: float | None = None


class PlacedRow(SiteRow):
    lat: float | None = Field(description="WGS 84 degrees. Null without a georeference.")
    lon: float | None


class SiteIndicators(PlacedRow):
    """A site's traffic and safety indicators. Null is unknown, never zero."""

    road_users: int | None
    observed_s: float | None
    vehicle_km: float | None
    mean_speed_kmh: float | None
    p85_speed_kmh: float | None
    conflicts: int | None
    rear_end: int | None
    lane_change: int | None
    crossing: int | None
    head_on: int | None
    at_track_end: int | None = Field(description="How many of the conflicts are so marked.")
    min_ttc_s: float | None
    min_pet_s: float | None
    max_drac_mps2: float | None
    overlaps: int | None = Field(description="Overlapping footprints, which are data faults.")
    anomalies: int | None
    manoeuvres: int | None
    slight: int | None = None
    moderate: int | None = None
    serious: int | None = None
    seen_s: float | None = Field(None, description="Road users' time in view, added up.")
    tet_s: float | None = Field(None, description="Time exposed to a low TTC.")
    tit_s2: float | None = Field(None, description="Time-integrated TTC.")
    cpi: float | None = Field(None, description="Crash potential index.")
    min_mttc_s: float | None = None
    min_psd: float | None = None
    mean_headway_s: float | None = None
    min_headway_s: float | None = None
    min_ta_s: float | None = None
    max_dst_mps2: float | None = None
    min_ttz_s: float | None = None
    max_delta_v_mps: float | None = None


class Event(BaseModel):
    site: str | None = Field(None, description="A study's site; in a simulation, the link.")
    lat: float | None = Field(None, description="WGS 84 degrees. Null without a georeference.")
    lon: float | None = None
    source: str | None = Field(None, description="The recording, where there can be several.")
    time: datetime | None = Field(None, description="Null without a clock that names its zone.")


class Conflict(Event):
    """One near miss. `time_s` and x, y are those of its source recording."""

    seed: int | None = Field(None, description="Of a simulation's replication.")
    track_a: str
    track_b: str
    time_s: float
    x_m: float
    y_m: float
    type: ConflictType
    ttc_s: float | None = Field(description="The least time to collision.")
    pet_s: float | None = Field(description="Post-encroachment time.")
    drac_mps2: float | None = Field(description="The greatest deceleration to avoid a crash.")
    start_s: float | None
    end_s: float | None
    kind_a: str | None
    kind_b: str | None
    speed_a_mps: float | None
    speed_b_mps: float | None
    angle_deg: float | None
    at_track_end: bool | None = Field(
        None, description="It peaks just as a track begins or ends, which trackers can fake."
    )
    mttc_s: float | None = Field(None, description="Modified time to collision.")
    ta_s: float | None = Field(None, description="Time to accident.")
    tet_s: float | None = Field(None, description="Time exposed to a low TTC.")
    tit_s2: float | None = Field(None, description="Time-integrated TTC.")
    cpi: float | None = Field(None, description="Crash potential index.")
    psd: float | None = Field(None, description="Proportion of stopping distance.")
    dst_mps2: float | None = Field(None, description="Deceleration to safety time.")
    ttz_s: float | None = Field(None, description="Time to zebra.")
    headway_s: float | None = None
    delta_v_mps: float | None = Field(None, description="The change of speed in a crash.")
    severity: str | None = Field(None, description="Slight, moderate or serious, by delta-V.")
    verdict: str | None = Field(None, description="`confirmed`, if a reviewer has done so.")


class Anomaly(Event):
    """One jolt from the road surface, as a phone felt it."""

    time_s: float
    type: str
    severity: str | None
    peak_g: float | None
    speed_mps: float | None


class Defect(BaseModel):
    """A place where phones felt a jolt, judged by all passes."""

    defect_id: int
    status: str
    type: str | None
    lat: float
    lon: float
    bearing_deg: float | None
    passes: int | None
    felt: int | None = Field(description="On how many of the passes.")
    share: float | None
    share_low: float | None
    share_high: float | None
    severity: str | None
    peak_g: float | None
    first_felt: str | None = Field(description="A date in UTC. Null without a clock.")
    last_felt: str | None
    last_passed: str | None
    repaired_on: str | None
    passes_since_repair: int | None = None
    repair_p: float | None = None
    all_passes: int | None = None
    link_id: str | None = None


class Count(Event):
    """Road users of one kind who crossed a line in one direction and interval."""

    site: str = Field(description="The line.")
    direction: str
    kind: str
    start_s: float
    end_s: float
    start: str | None = Field(None, description="On the recording's clock.")
    observed_s: float
    partial: bool = Field(description="The recording covers only part of the interval.")
    count: int
    flow_per_h: float | None


class LinkPerformance(BaseModel):
    """A link, or a stretch of an observed road. What a kind of job does not measure is null."""

    site: str = Field(description="The link's id, or the road's name.")
    source: str | None = None
    seed: int | None = None
    direction: str | None = None
    from_node: str | None = None
    to_node: str | None = None
    from_m: float | None = None
    to_m: float | None = None
    time: datetime | None = None
    start_s: float | None = None
    end_s: float | None = None
    time_of_day: str | None = None
    length_m: float | None = None
    passes: int | None = None
    entered: int | None = None
    exited: int | None = None
    flow_per_h: float | None = None
    density_per_km: float | None = None
    speed_mps: float | None = Field(None, description="Space-mean speed.")
    mean_time_s: float | None = None
    sd_time_s: float | None = None
    mean_delay_s: float | None = None
    max_queue_m: float | None = None
    conflicts: int | None = None
    flow: float | None = Field(None, description="Assigned, in the units of the demand.")
    cost: float | None = Field(None, description="Assigned, in the units of the network.")
    capacity: float | None = None
    saturation: float | None = None


class ScreenedRank(BaseModel):
    """A site's place among crash records, by empirical Bayes."""

    rank: int
    site: str
    observed: float
    predicted: float
    expected: float
    expected_low: float
    expected_high: float
    excess: float
    excess_low: float
    excess_high: float
    chance_of_excess: float
