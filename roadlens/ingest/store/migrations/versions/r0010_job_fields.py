"""Stored requests name their fields as the commands name their flags."""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

# For each kind: the path to a field, where * is each item of a list, and its new name.
_READING = {"options.routes": "sumo_routes"}
_NETWORK = {"net": "network"}
_RENAMED = {
    "conflicts": _READING | {"ttc": "ttc_s", "pet": "pet_s", "interval": "interval_s"},
    "traffic": _READING
    | {"interval": "interval_s", "cell_metres": "cell_m", "cell_seconds": "cell_s"},
    "observe": _READING | {"shortest_pair": "shortest_pair_s"},
    "convert": _READING,
    "calibrate": _READING | {"file.observations.*.options.routes": "sumo_routes"},
    "video": {"interval": "interval_s", "site.clips": "conflict_clips"},
    "study": {"study.sites.*.sources.*.routes": "sumo_routes"},
    "phone": {"speed_limit": "speed_limit_kmh"},
    "match": {"slot_minutes": "interval_s"},
    "compare": {"min_runs": "min_replications", "max_runs": "max_replications"},
    "network-check": _NETWORK,
    "network-convert": _NETWORK,
    "network-paths": _NETWORK | {"k": "routes"},
    "network-skim": _NETWORK,
    "network-isochrones": _NETWORK,
    "demand-adjust": _NETWORK,
    "plan-evacuation": {"settings.plan.time_limit_s": "seconds"},
}


def upgrade() -> None:
    jobs = sa.table("jobs", sa.column("id"), sa.column("kind"), sa.column("request"))
    connection = op.get_bind()
    for job in connection.execute(sa.select(jobs).where(jobs.c.kind.in_(_RENAMED))).all():
        request = json.loads(job.request)
        if "slot_minutes" in request:
            request["slot_minutes"] *= 60
        for path, name in _RENAMED[job.kind].items():
            _rename(request, path.split("."), name)
        if request != json.loads(job.request):
            connection.execute(
                jobs.update().where(jobs.c.id == job.id).values(request=json.dumps(request))
            )


def _rename(value: Any, path: list[str], name: str) -> None:
    key, *deeper = path
    if key == "*":
        for item in value if isinstance(value, list) else [value]:
            _rename(item, deeper, name)
    elif isinstance(value, dict) and key in value:
        if deeper:
            _rename(value[key], deeper, name)
        else:
            value[name] = value.pop(key)
