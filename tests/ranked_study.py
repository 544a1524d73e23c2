"""A small study whose rates can be worked out by hand.

Every 20 s two cars set off along 300 m at 10 m/s. Near miss number n is at 20 n + 16 s.
"""

import pandas as pd
import yaml

from roadlens.workflows.study import run_study
from tests.workflows.test_study import CRS, road

NAME = '=1+1 <b>"x"</b> a/b'
START = pd.Timestamp("2026-05-04T08:00:00+02:00")


def write_ranked_study(folder):
    """NAME has a clock and 6 near misses. Mended has 3 before, and 1 after in half the time."""
    clocked = road(12, 6)
    clocked["time"] = START + pd.to_timedelta(clocked.pop("time_s").round(1), unit="s")
    tables = {"bend": clocked, "before/road": road(12, 3), "after/road": road(6, 1)}
    for name, table in tables.items():
        path = folder / f"inputs/{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(path, index=False)
    periods = [{"trajectories": f"{name}/road.csv", "period": name} for name in ("before", "after")]
    sites = [
        {"name": NAME, "sources": [{"trajectories": "bend.csv", "crs": CRS}]},
        {"name": "Mended", "sources": periods},
    ]
    (study := folder / "inputs/study.yaml").write_text(
        yaml.safe_dump({"name": NAME, "sites": sites})
    )
    run_study(study, folder / "town")
    return folder / "town"
