"""`roadlens plan los`: a list of roads and junctions to their levels of service."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from roadlens.core.errors import naming_file
from roadlens.ingest.settings_files import read_settings
from roadlens.planning.los.facilities import Facilities, rate_facilities
from roadlens.planning.los.rating import EDITION
from roadlens.reports.los import headline, los_page
from roadlens.reports.los_tables import result_tables
from roadlens.workflows.results import result_folder


def run_los(file: Path, *, out: Path, exports: Sequence[str] = ()) -> dict[str, Any]:
    facilities = read_settings(file, Facilities)
    metric = facilities.report_units == "metric"
    with result_folder(
        out, command="plan los", inputs=[file], settings=facilities, exports=exports
    ) as result:
        with naming_file(file), result.computing():
            rated = rate_facilities(facilities)
        for name, table in result_tables(rated, metric).items():
            result.write_table(name, table)
        result.write_report(los_page(rated, facilities, Path(file).name))
        result.summary |= {
            "edition": EDITION,
            "headline": headline(rated),
            "facilities": len(rated),
            "over_capacity": [each.facility.name for each in rated if each.rating.overloaded],
            "warnings": [
                f"{each.facility.name}: {warning}"
                for each in rated
                for warning in each.rating.warnings
            ],
        }
    return result.summary
