"""Every benchmark, in the order of a run, with what it needs."""

import shutil
from dataclasses import dataclass
from importlib.util import find_spec

from benchmarks.places import DATA
from tests.servers import MOSQUITTO, postgres_programs

_PROGRAMS = {
    "Chromium": lambda: shutil.which("chromium") or shutil.which("google-chrome"),
    "Mosquitto": lambda: MOSQUITTO,
    "PostgreSQL": postgres_programs,
}


@dataclass(frozen=True)
class Benchmark:
    """The module `benchmarks.NAME`. One that is `timed` must have the machine to itself."""

    name: str
    timed: bool
    data: str | None = None  # in ../shared/data
    packages: tuple[str, ...] = ()
    programs: tuple[str, ...] = ()

    def lacks(self) -> str | None:
        """Why it cannot run here, if it cannot."""
        if self.data and not (DATA / self.data).exists():
            return f"../shared/data/{self.data} is absent"
        missing = [name for name in self.packages if not find_spec(name)]
        missing += [name for name in self.programs if not _PROGRAMS[name]()]
        return f"not installed: {', '.join(missing)}" if missing else None


BENCHMARKS = (
    Benchmark("startup", True),
    Benchmark("conflicts", True),
    Benchmark("simulation", True, packages=("sumo",)),
    Benchmark("assignment", True, "networks/tntp", ("aequilibrae",)),
    Benchmark("following", True, "trajectories/ngsim-i80-pairs"),
    Benchmark("video_speed", True, "video"),
    Benchmark("phone_speed", True),
    Benchmark("matching", True, "phone/map-matching"),
    Benchmark("service_load", True, packages=("httpx",), programs=("Mosquitto",)),
    Benchmark("workspace_map", True, packages=("httpx", "playwright"), programs=("Chromium",)),
    Benchmark("plan_streets", True, "networks/tntp"),
    Benchmark("plan_evacuation", True, "networks/tntp"),
    Benchmark("plan_feeder", True),
    Benchmark("plan_routes", True, "networks/transit-design"),
    # The long ones come first, so that both cores are busy to the end.
    Benchmark("video_hour", False),
    Benchmark("calibration", False, "trajectories/sumo-junctions"),
    Benchmark("video_synthetic", False),
    Benchmark("twin", False),
    Benchmark("leagues", False, "trajectories"),
    Benchmark("comparison", False),
    Benchmark("service_faults", False, None, ("httpx", "psycopg"), ("Mosquitto", "PostgreSQL")),
    Benchmark("ranking", False),
    Benchmark("simulation_accuracy", False, packages=("sumo",)),
    Benchmark("video", False, "video"),
    Benchmark("video_shake", False, "video"),
    Benchmark("plan_signals", False, "phone/seattle-bellevue"),
    Benchmark("simulation_theory", False),
    Benchmark("anomaly_model", False, "phone"),
    Benchmark("conflict_accuracy", False, "trajectories"),
    Benchmark("driving", False, "phone"),
    Benchmark("phone", False, "phone"),
    Benchmark("screening", False, "crashes/washington-roads"),
)
