"""Who may call what, the limits, and requests made up from the schema."""

import gzip
import os
import re

import pytest
import schemathesis
from fastapi import HTTPException
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis.checks import not_a_server_error

from roadlens.api import limits
from tests.api.test_service import write_study
from tests.api_clients import admin_client, bearer, problem

TABLES = ["ranking", "indicators", "conflicts", "anomalies", "defects", "counts", "links"]
# Each line also stands for the same list as .csv and .geojson.
ALLOWED = {
    ("admin",): """
        GET tokens, POST tokens, DELETE tokens/{name}, GET dead-letters, GET service,
        DELETE devices/{name}/data, GET fleet/addresses""",
    ("device",): "POST devices/{name}/uploads",
    ("admin", "analyst", "device"): "GET me, GET devices/{name}",
    ("admin", "analyst"): """
        POST uploads, GET uploads, GET uploads/{upload_id}, DELETE uploads/{upload_id},
        GET uploads/{upload_id}/files, GET uploads/{upload_id}/content,
        GET uploads/{upload_id}/control-points, POST surveys, GET surveys, GET surveys/{survey_id},
        PUT surveys/{survey_id}, DELETE surveys/{survey_id}, POST surveys/{survey_id}/runs,
        GET surveys/{survey_id}/frames/{number}, GET surveys/{survey_id}/preview,
        GET surveys/{survey_id}/site.yaml,
        GET surveys/{survey_id}/review, GET surveys/{survey_id}/pieces/{piece},
        GET surveys/{survey_id}/pieces/{piece}/video, POST surveys/{survey_id}/corrections,
        GET surveys/{survey_id}/corrections, DELETE surveys/{survey_id}/corrections/{number},
        POST rankings, GET rankings/{study},
        POST scenarios, GET scenarios, POST scenarios/preview, GET scenarios/{scenario_id},
        PUT scenarios/{scenario_id}, DELETE scenarios/{scenario_id},
        GET scenarios/{scenario_id}/files.zip, POST scenarios/{scenario_id}/runs,
        POST scenarios/{scenario_id}/comparison, GET scenarios/{scenario_id}/comparison,
        POST jobs, GET jobs, GET jobs/{job_id}, DELETE jobs/{job_id}, POST jobs/{job_id}/cancel,
        GET jobs/{job_id}/files, GET jobs/{job_id}/files/{name}, GET jobs/{job_id}/screening,
        GET studies, GET studies/{study}, GET devices, GET trips, GET trips/{trip_id},
        GET fleet/defects, GET fleet/anomalies, GET fleet/manoeuvres, GET fleet/roughness,
        GET fleet/ranking, GET metrics,
        GET studies/{study}/overview, GET studies/{study}/evidence, GET studies/{study}/map,
        GET studies/{study}/conflicts/{number}/replay, GET studies/{study}/report.html,
        GET studies/{study}/tables.xlsx,
        GET feeds/counts, GET feeds/link-speeds, GET feeds/travel-times, GET feeds/pairs,
        GET feeds/counts.xml, GET feeds/link-speeds.xml, GET feeds/travel-times.xml,
        GET feeds/counts/turns.xml, GET feeds/counts/turns, GET feeds/counts/links,
        GET feeds/counts/detectors"""
    + "".join(f", GET jobs/{{job_id}}/{t}, GET studies/{{study}}/{t}" for t in TABLES),
}
ROLES_OF = {
    route.strip(): roles for roles, routes in ALLOWED.items() for route in routes.split(",")
}
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with admin_client(tmp_path_factory.mktemp("access")) as client:
        yield client


def test_every_route_refuses_a_missing_a_revoked_and_a_wrong_token(client):
    tokens = {role: client.tokens.create(role, role) for role in ("admin", "analyst", "device")}
    revoked = client.tokens.create("former", "admin")
    client.tokens.revoke("former")
    paths = client.get("/openapi.json").json()["paths"]
    assert [path for path in paths if not path.startswith("/v1/")] == ["/healthz"]
    seen = set()
    for path, method in [(p, m.upper()) for p in paths if p != "/healthz" for m in paths[p]]:
        route = f"{method} {re.sub(r'[.](csv|geojson)$', '', path).removeprefix('/v1/')}"
        seen.add(route)
        url = re.sub(r"{\w+}", "1" if method == "DELETE" else "device", path)
        # Parameter and body are both wrong, and must not be looked at before the token is.
        request = {"method": method, "url": f"{url}?odd=1", "content": b"{"}
        for headers in ({"Authorization": ""}, bearer(revoked)):
            assert problem(client.request(**request, headers=headers)) == (401, "unauthorised")
        for role, token in tokens.items():
            status = client.request(**request, headers=bearer(token) | JSON).status_code
            assert (status == 403) == (role not in ROLES_OF[route]), (route, role, status)
            assert status != 401 and status < 500, (route, role, status)
    assert seen == set(ROLES_OF)


def test_a_token_is_made_listed_and_revoked(client):
    made = client.post("/v1/tokens", json={"name": "bus-1", "role": "device"}).json()
    own = bearer(made["token"])
    assert client.get("/v1/me", headers=own).json() == {"name": "bus-1", "role": "device"}
    listed = client.get("/v1/tokens.csv?role=device").text
    assert "bus-1" in listed and "boss" not in listed and "sha" not in listed
    assert client.post("/v1/tokens", json={"name": "bus-1", "role": "admin"}).status_code == 409
    assert [client.delete("/v1/tokens/bus-1").status_code for _ in "12"] == [204, 404]
    assert client.get("/v1/me", headers=own).status_code == 401
    assert "bus-1" in client.get("/v1/tokens?revoked=true").text
    assert client.delete("/v1/tokens/boss").status_code == 409


@pytest.mark.parametrize(
    ("body", "encoding", "status", "words"),
    [
        (b" " * (2**20 + 1), "identity", 413, "1,048,576 bytes"),
        (iter([b" " * 2**19] * 3), "identity", 413, "1,048,576 bytes"),
        (gzip.compress(b" " * 2**21), "gzip", 413, "Decompressed"),
        (gzip.compress(b"{}")[:-4], "gzip", 400, "cut short"),
        (gzip.compress(b'{"name": "packed", "role": "device"}'), "gzip", 201, "packed"),
        (b"{}", "br", 415, "gzip"),
        (b"[" * 33 + b"]" * 33, "identity", 422, "32 levels"),
        (b"[" * 32 + b"]" * 32, "identity", 422, "valid dictionary"),
        (b"[" * 100_000, "identity", 422, "not usable JSON"),
        (rb'{"name": "a\u0000"}', "identity", 422, "NUL"),
        (rb'{"name": "\ud800"}', "identity", 422, "not usable JSON"),
    ],
    ids=range(11),
)
def test_limits_on_a_body(client, body, encoding, status, words):
    answer = client.post("/v1/tokens", content=body, headers=JSON | {"Content-Encoding": encoding})
    assert answer.status_code == status and words in answer.text


def test_a_bucket_allows_its_burst_and_then_its_rate():
    now = [0.0]
    bucket = limits.RateLimit(2, limits.DEVICE_BURST, clock=lambda: now[0])

    def allowed():
        for count in range(20_000):
            try:
                bucket.spend("bus", "requests")
            except HTTPException:
                return count

    assert allowed() >= 10_000
    now[0] += 3
    assert allowed() == 6


def test_rates_hold_for_each_token_and_for_failed_logins(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FAILED_LOGIN_BURST", 2)
    monkeypatch.setattr(limits, "FAILED_LOGINS_PER_S", 0.01)
    with admin_client(tmp_path, requests_per_s=2 / 60) as client:

        def statuses(token):
            return [client.get("/v1/me", headers=bearer(token)).status_code for _ in "123"]

        assert statuses("mistyped") == [401, 401, 429]
        assert statuses(client.tokens.create("a", "analyst")) == [200, 200, 429]
        assert statuses(client.tokens.create("bus", "device")) == [200, 200, 200]
        refusal = client.get("/v1/me", headers=bearer("mistyped"))
        assert problem(refusal) == (429, "too_many_requests")
        assert int(refusal.headers["Retry-After"]) > 0


# For a long run on both databases, set this to the number of examples for each route.
LONG_RUN = int(os.environ.get("ROADLENS_FUZZ", 0))


@pytest.mark.parametrize(
    "database_url", ["sqlite", "postgresql"][: 1 + bool(LONG_RUN)], indirect=True
)
def test_schemathesis_finds_no_server_error(tmp_path, database_url):
    with admin_client(write_study(tmp_path / "spring").parent, database=database_url) as client:
        assert _fuzz(client, LONG_RUN) > 100


def _fuzz(client, examples):
    schema = schemathesis.openapi.from_asgi("/openapi.json", client.app)
    # A made-up token would reach no route.
    schema.config.generation.update(with_security_parameters=False)
    device, calls = bearer(client.tokens.create("bus", "device")), []
    for operation in (found.ok() for found in schema.get_all_operations()):
        if not examples and operation.path.endswith((".csv", ".geojson")):
            continue
        uploading = operation.path == "/v1/devices/{name}/uploads"
        modes = schemathesis.GenerationMode
        cases = operation.as_strategy(generation_mode=modes.POSITIVE)
        if examples:
            cases |= operation.as_strategy(generation_mode=modes.NEGATIVE)

        @seed(1)
        @settings(
            max_examples=examples or 3,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(case=cases)
        def call(uploading, case):
            known = {"study": "spring"} | ({"name": "bus"} if uploading else {})
            case.path_parameters = {
                k: known.get(k, v) for k, v in (case.path_parameters or {}).items()
            }
            headers = device if uploading else {"Authorization": client.headers["Authorization"]}
            answer = case.call_and_validate(headers=headers, checks=[not_a_server_error])
            assert answer.status_code != 401
            calls.append(answer.status_code)

        call(uploading)
    return len(calls)
