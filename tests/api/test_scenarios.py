"""Stored scenarios through the API. No worker runs: the tests run what a job was given."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from roadlens.ingest.scenario_files import read_scenario
from roadlens.ingest.store.jobs import job_folder, lease_job
from roadlens.simulation.micro.comparison_statistics import StoppingRule
from roadlens.simulation.micro.preparation import prepare
from roadlens.simulation.micro.replications import replicate
from roadlens.workflows.compare import run_compare
from roadlens.workflows.service.job_inputs import stage_inputs
from roadlens.workflows.service.job_kinds.simulations import CompareJob, SimulateJob
from tests.job_service import api_client, zipped

NAME = '=1+1 <b>"x"</b>'


def flow(origin, destination, rate):
    ends = {"origin": origin, "destination": destination}
    return {"name": f"{origin} to {destination}", **ends, "vehicles_per_hour": rate}


# Arms of 250 m at 50 km/h. The main road runs along x.
BASE = {
    "network": {"template": "crossroads", "options": {"speed_kmh": 50, "lanes": 1}},
    "flows": [flow("west", "east", 300)],
    "duration_s": 900,
    "warm_up_s": 0,
}
# One-way links of 400 m: 1-2-4 is direct, and 1-2-3-4 a detour. Their ids look like numbers.
GMNS = {
    "node.csv": "node_id,x_coord,y_coord\n1,0,0\n2,400,0\n3,600,346.4\n4,800,0\n",
    "link.csv": "link_id,from_node_id,to_node_id,directed,length,lanes,free_speed\n"
    "012,1,2,true,400,1,50\n24,2,4,true,400,1,50\n23,2,3,true,400,1,50\n34,3,4,true,400,1,50\n",
}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with api_client(tmp_path_factory.mktemp("scenarios")) as client:
        yield client


@pytest.fixture(scope="module")
def imported(client):
    upload = client.upload("town.zip", zipped(GMNS), kind="network")
    network = {"file": upload, "length_unit": "m", "speed_unit": "km/h"}
    return BASE | {"network": network, "flows": [flow("1", "4", 200)]}


def preview(client, **draft):
    return client.post("/v1/scenarios/preview", json=draft).raise_for_status().json()


def stored(client, base, *edits):
    """With a remedy for each edit, made as the workspace makes it."""
    remedies = [
        {"id": k, "name": f"{NAME} {k}"}
        | {"changes": preview(client, base=base, edited=base | edit)["changes"]}
        for k, edit in enumerate(edits, 1)
    ]
    answer = client.post("/v1/scenarios", json={"name": NAME, "base": base, "remedies": remedies})
    return f"/v1/scenarios/{answer.raise_for_status().json()['id']}"


def change(client, path, **changed):
    now = client.get(path).json()
    kept = {key: now[key] for key in ("name", "base", "remedies", "revision")}
    return client.put(path, json=kept | changed)


@pytest.fixture
def driven(client, tmp_path):
    """The finished trips and all positions of the job for an edit, or for the base."""

    def drive(base=BASE, **edit):
        path = stored(client, base, edit)
        job = client.post(f"{path}/runs", json={"remedy": int(bool(edit))}).raise_for_status()
        given = stage_inputs(client.settings.data, SimulateJob(**job.json()["request"]), tmp_path)
        prepared, pieces = prepare(read_scenario(tmp_path / given["scenario"])), []
        (run,) = replicate(prepared, [0], conflicts=False, on_trajectories=pieces.append)
        client.delete(path).raise_for_status()
        rows = pd.concat([piece.table.astype({"track_id": str}) for piece in pieces])
        rows["speed_mps"] = np.hypot(rows["vx_mps"], rows["vy_mps"])
        return run.trips[run.trips["status"] == "arrived"], rows

    return drive


def test_a_limit_slows_its_own_link_only(driven):
    _, rows = driven(links={"west-in": {"speed_kmh": 30}})
    kmh = 3.6 * rows["speed_mps"]
    assert kmh[rows["x_m"].between(-200, -50)].mean() == pytest.approx(30, rel=0.15)
    assert kmh[rows["x_m"].between(150, 240)].mean() == pytest.approx(50, rel=0.15)


def test_a_limit_for_all_roads_sets_the_speed(driven):
    _, rows = driven(network={"template": "crossroads", "options": {"speed_kmh": 20}})
    assert 3.6 * rows["speed_mps"].mean() == pytest.approx(20, rel=0.15)


def test_an_added_lane_is_driven_in(driven):
    def width_used_m(**edit):
        _, rows = driven(BASE | {"flows": [flow("west", "east", 1200)]}, **edit)
        return np.ptp(rows.loc[rows["x_m"].between(-200, -50), "y_m"])

    assert width_used_m() < 0.1
    assert 3 < width_used_m(links={"west-in": {"lanes": 2}, "east-out": {"lanes": 2}}) < 4


@pytest.mark.parametrize(("control", "share"), [("free", 0), ("stop", 1), ("all_way_stop", 1)])
def test_everyone_halts_at_a_stop_sign_and_nobody_without(driven, control, share):
    _, rows = driven(links={"west-in": {"control": control}})
    slowest = rows.groupby("track_id").agg({"speed_mps": "min", "x_m": "max"}).query("x_m > 20")
    assert (slowest["speed_mps"] < 0.5).mean() == share


def test_traffic_crosses_in_its_own_stage_of_a_signal(driven):
    stages = [
        {"green": ["north-in", "south-in"], "green_s": 35},
        {"green": ["west-in", "east-in"], "green_s": 15},
    ]
    _, rows = driven(signals={"centre": {"stages": stages}})
    in_cycle_s = rows[rows["x_m"] > 0].groupby("track_id")["time_s"].min() % 60
    assert len(in_cycle_s) > 40
    assert in_cycle_s.between(40, 60).all()


def test_traffic_goes_round_a_roundabout(driven):
    _, rows = driven(network={"template": "roundabout", "options": {"radius_m": 25}})
    assert np.hypot(rows["x_m"], rows["y_m"]).min() == pytest.approx(25, abs=1.5)


def test_flows_are_changed_added_and_removed(driven):
    base = BASE | {"flows": [flow("west", "east", 100), flow("north", "west", 200)]}
    _, rows = driven(base, flows=[flow("west", "east", 800), flow("east", "west", 400)])
    starts = rows.groupby("track_id").first()
    for count, expected in (
        ((starts["x_m"] < -200).sum(), 200),
        ((starts["x_m"] > 200).sum(), 100),
    ):
        assert abs(count - expected) < 3 * expected**0.5  # Poisson, in a quarter of an hour
    assert starts["y_m"].abs().max() < 10


def test_closing_an_imported_link_sends_traffic_round(driven, imported):
    assert driven(imported)[0]["distance_m"].mean() == pytest.approx(800, rel=0.05)
    trips, rows = driven(imported, links={"24": {"closed": True}, "012": {"speed_kmh": 20}})
    assert trips["distance_m"].mean() == pytest.approx(1200, rel=0.05)
    assert 3.6 * rows.query("x_m < 350")["speed_mps"].mean() == pytest.approx(20, rel=0.15)


def test_a_signal_is_shown_as_it_was_entered(client):
    stages = [
        {"green": ["east-in", "west-in"], "green_s": 31, "amber_s": 4, "all_red_s": 1},
        {"green": ["north-in", "south-in"], "green_s": 12, "amber_s": 3, "all_red_s": 2},
    ]
    plan = preview(client, base=BASE | {"signals": {"centre": {"stages": stages}}})["plan"]
    (shown,) = (node["signal"]["stages"] for node in plan["nodes"] if node["signal"])
    assert [stage | {"green": sorted(stage["green"])} for stage in shown] == stages


def test_a_signal_that_spans_two_nodes_can_be_edited_as_it_is_shown(client):
    places = {1: (0, -20), 2: (0, 0), 3: (0, 1.5), 4: (0, 20), 5: (20, 0), 6: (-20, 1.5)}
    signal = '<tag k="highway" v="traffic_signals"/>'
    osm = [
        f'<node id="{k}" lat="{lat / 1e4}" lon="{lon / 1e4}">{signal * (k in (2, 3))}</node>'
        for k, (lat, lon) in places.items()
    ]
    for k, nodes in enumerate(("1234", "52", "63"), 1):
        along = "".join(f'<nd ref="{node}"/>' for node in nodes)
        osm.append(f'<way id="{k}">{along}<tag k="highway" v="secondary"/></way>')
    content = f'<osm version="0.6">{"".join(osm)}</osm>'.encode()
    network = {"file": client.upload("staggered.osm", content, kind="network")}
    base = BASE | {"network": network, "flows": [flow("1", "4", 200)]}
    plan = preview(client, base=base)["plan"]
    shown = next(node["signal"] for node in plan["nodes"] if node["id"] == "2")
    (inner,) = (e["id"] for e in plan["links"] if (e["from_node"], e["to_node"]) == ("3", "2"))
    assert [inner in stage["green"] for stage in shown["stages"]] == [True, True]
    assert preview(client, base=base | {"signals": {"2": shown}})["problem"] is None


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"links": {"west-in": {"lanes": 0}}}, "Link west-in"),
        ({"links": {"nowhere": {"lanes": 2}}}, "nowhere"),
        ({"signals": {"centre": {"stages": [{"green": ["west-in"], "green_s": 9}]}}}, "never"),
        ({"flows": []}, "no traffic"),
        ({"flows": [flow("west", "east", -5)]}, "-5 veh/h"),
        ({"duration_s": 10**6}, "longer than a day"),
    ],
)
def test_a_fault_is_kept_and_named_with_a_map_but_does_not_run(client, edit, cause):
    shown = preview(client, base=BASE, edited=BASE | edit)
    assert cause in shown["problem"]
    assert len(shown["plan"]["links"]) == 8
    refusal = client.post(f"{stored(client, BASE, edit)}/runs", json={"remedy": 1})
    assert refusal.status_code == 422
    assert cause in refusal.json()["error"]["message"]


def test_a_file_that_is_no_network_is_named(client):
    upload = client.upload("town.net.xml", b"no network", kind="network")
    shown = preview(client, base={"network": {"file": upload}})
    assert "town.net.xml" in shown["problem"]
    assert shown["plan"] is None


def test_an_edit_of_an_older_revision_is_refused(client):
    path = stored(client, BASE)
    assert change(client, path, name="First").json()["revision"] == 2
    assert change(client, path, name="Second", revision=1).status_code == 409
    assert client.get(path).json()["name"] == "First"


def test_results_are_outdated_by_their_own_edits_and_deleted_with_the_scenario(client):
    path = stored(client, BASE, {"links": {"west-in": {"lanes": 2}}})
    replaced = client.post(f"{path}/runs", json={}).json()["id"]
    jobs = [client.post(f"{path}/runs", json={"remedy": k}).json()["id"] for k in (0, 1)]
    assert client.get(f"/v1/jobs/{replaced}").status_code == 404

    def outdated(**changed):
        return [run["outdated"] for run in change(client, path, **changed).json()["runs"].values()]

    assert outdated(name="Another") == [False, False]
    assert outdated(remedies=[{"id": 1, "name": "Nothing"}]) == [False, True]
    assert outdated(base=BASE | {"seed": 1}) == [True, True]
    client.delete(path).raise_for_status()
    assert {client.get(f"/v1/jobs/{job}").status_code for job in jobs} == {404}
    assert client.get(path).status_code == 404


def test_the_files_hold_the_network_and_carry_the_base_into_remedies(client, imported, tmp_path):
    path = stored(client, imported, {"links": {"012": {"lanes": 2}}})
    change(client, path, base=imported | {"flows": [flow("1", "4", 350)]}).raise_for_status()
    zipfile.ZipFile(io.BytesIO(client.get(f"{path}/files.zip").content)).extractall(tmp_path)
    remedy = read_scenario(next(tmp_path.glob("remedy-1-*.yaml")))
    assert (remedy.name, remedy.links["012"].lanes) == (f"{NAME} 1", 2)
    assert remedy.flows[0].vehicles_per_hour[0] == 350


def test_a_comparison_gives_each_remedy_its_own_difference(client, tmp_path):
    slower = {"network": {"template": "crossroads", "options": {"speed_kmh": 25, "lanes": 1}}}
    path = stored(client, BASE | {"duration_s": 300}, {}, slower)
    job = client.post(f"{path}/comparison", json={"max_replications": 4}).json()
    assert client.get(f"{path}/comparison").status_code == 404
    given = stage_inputs(client.settings.data, CompareJob(**job["request"]), tmp_path)
    out = job_folder(client.settings.data, job["id"])
    others = [tmp_path / name for name in given["others"]]
    run_compare(tmp_path / given["base"], others, out=out, rule=StoppingRule(max_replications=4))
    lease_job(client.engine).succeed(lambda: None)

    remedies = client.get(f"{path}/comparison").raise_for_status().json()["remedies"]
    assert [remedy["name"] for remedy in remedies] == [f"{NAME} 1", f"{NAME} 2"]
    same, slow = (next(d for d in r["differences"] if d["measure"] == "trip_s") for r in remedies)
    assert (same["difference"], slow["verdict"]) == (0, "higher")
    assert slow["percent"] == pytest.approx(100, abs=15)  # half the speed, twice the time
    assert not pd.read_csv(out / "differences.csv")["scenario"].str.startswith("=").any()
