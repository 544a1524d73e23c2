"""The roughness table and layer of a phone survey, calibrated where IRI was measured."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from roadlens.core.coordinates import check_latitude_longitude
from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.swapped_degrees import swapped
from roadlens.ingest.tables import Column, read_table
from roadlens.mobile_sensors.coverage import in_space, stretch_of
from roadlens.mobile_sensors.fleet import SAME_PLACE_M
from roadlens.mobile_sensors.roughness import calibrate_iri
from roadlens.mobile_sensors.survey import PhoneSurvey
from roadlens.reports.exports import feature, write_geojson
from roadlens.workflows.results import Result

ROUGHEST_M_PER_KM = 25.0  # a good road reads about 60 in inches a mile

_DECIMALS = {"start_s": 2, "end_s": 2, "lat": 7, "lon": 7, "length_m": 1, "speed_mps": 2}
_DECIMALS |= {"roughness": 3, "iri_m_per_km": 2}


def read_iri(path: Path) -> pd.DataFrame:
    """Places with their measured IRI in m/km."""
    columns = [
        Column("lat", "number", aliases=("latitude",)),
        Column("lon", "number", aliases=("longitude", "lng")),
        Column("iri", "number", aliases=("iri_m_per_km", "iri_m_km"), blanks=True),
    ]
    with naming_file(path):
        table = read_table(path, columns).frame.dropna()
        check_latitude_longitude(table["lat"], table["lon"])
        if table["iri"].median() > ROUGHEST_M_PER_KM:
            raise InputError(
                "the IRI values are too large for m/km", remedy="divide inches a mile by 63.36"
            )
    return table


def write_roughness(
    result: Result, surveys: Sequence[PhoneSurvey], reference: pd.DataFrame | None
) -> tuple[pd.DataFrame | None, list[str]]:
    """All recordings' segments, unless none has a usable accelerometer; and warnings."""
    tables, lines = [], []
    for survey in surveys:
        if survey.roughness is not None:
            tables.append(survey.roughness.assign(recording=survey.name))
            time_s, places = survey.coverage["time_s"], survey.coverage[["lon", "lat"]].to_numpy()
            spans = survey.roughness[["start_s", "end_s"]].to_numpy()
            lines += [places[stretch_of(time_s.to_numpy(), *span)] for span in spans]
    if not tables:
        return None, [] if reference is None else ["There is no roughness to calibrate as IRI."]
    segments, warnings = pd.concat(tables, ignore_index=True), []
    if reference is not None:
        measured = _measured_iri(lines, reference)
        exchanged = reference.rename(columns={"lat": "lon", "lon": "lat"})
        if np.isnan(measured).all() and not np.isnan(_measured_iri(lines, exchanged)).all():
            raise swapped("the IRI values lie on the roads driven", "check those of the recordings")
        fit = calibrate_iri(segments["roughness"], measured)
        segments["iri_m_per_km"] = fit.iri_m_per_km(segments["roughness"])
        result.summary["iri_calibration"] = asdict(fit)
        warnings.append(
            f"IRI was calibrated on {fit.references:,} segments, with an error of "
            f"{fit.error_m_per_km:.2f} m/km. It holds only for that vehicle, phone and mount."
        )
    segments = segments.round(_DECIMALS)
    result.write_table("roughness", segments)
    features = [
        feature({"type": "LineString", "coordinates": line.round(7).tolist()}, row)
        for line, row in zip(lines, segments.to_dict("records"), strict=True)
        if len(line) > 1
    ]
    if features:
        write_geojson(features, result.path("roughness.geojson"))
    return segments, warnings


def _measured_iri(lines: Sequence[np.ndarray], reference: pd.DataFrame) -> np.ndarray:
    """For each segment, the mean of the measurements beside it; NaN if there is none."""
    tree, iri = KDTree(in_space(reference["lat"], reference["lon"])), reference["iri"].to_numpy()
    means = np.full(len(lines), np.nan)
    for number, line in enumerate(lines):
        near = tree.query_ball_point(in_space(line[:, 1], line[:, 0]), SAME_PLACE_M)
        if rows := sorted(set().union(*near)):
            means[number] = iri[rows].mean()
    return means
