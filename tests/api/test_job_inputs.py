"""Each kind of job fits its command, and reads only what was staged for it."""

import inspect
from pathlib import Path
from typing import get_args

import pytest
from pydantic import TypeAdapter

from roadlens.cli.app import ANALYSES
from roadlens.cli.job import commands, run_command
from roadlens.core import confinement
from roadlens.core.errors import InputError
from roadlens.ingest.video_output import write_video
from roadlens.workflows.service.job_inputs import stage_inputs
from roadlens.workflows.service.job_kinds import JobRequest
from roadlens.workflows.service.job_kinds.fields import NO_OPTIONS
from tests.job_service import api_client, zipped
from tests.workflows.test_video_reruns import blocks

KINDS = {
    get_args(kind.model_fields["kind"].annotation)[0]: kind
    for kind in get_args(get_args(JobRequest)[0])
}
TRACKS = "track_id,time_s,x_m,y_m\n" + "".join(f"1,{t},{10 * t},0\n" for t in range(9))
FLOWS = [{"from_link": "west-in", "vehicles_per_hour": 900}]
BYPASS = Path(__file__).parents[2] / "examples" / "bypass"


def test_every_analysis_is_a_kind_with_all_its_options():
    functions = dict(commands())
    grouped = {name for name in functions if name.startswith(("network-", "demand-"))}
    assert {command.__name__ for command in ANALYSES} | grouped <= KINDS.keys()
    for name, kind in KINDS.items():
        fields = set(kind.model_fields)
        fields -= {*NO_OPTIONS, "options"}
        if options := kind.model_fields.get("options"):
            fields |= get_args(options.annotation)[0].model_fields.keys()
        parameters = inspect.signature(functions[name]).parameters.keys()
        assert fields == parameters - {"out", "threads", "scheduler", "model_file"}, name


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_video(folder / "clip.mp4", blocks(0), fps=10)
    with api_client(folder / "data") as client:
        client.tracks = client.upload("tracks.csv", TRACKS)
        client.clip = client.upload("clip.mp4", (folder / "clip.mp4").read_bytes())
        files = {f"network/{path.name}": path.read_bytes() for path in BYPASS.glob("network/*")}
        client.net = client.upload("network.zip", zipped(files))
        yield client


@pytest.fixture
def run(client, tmp_path, monkeypatch):
    """Runs a job's command in this process, confined until the test ends."""
    stage = tmp_path / "stage"
    stage.mkdir()
    (tmp_path / "private.csv").write_text(TRACKS)
    monkeypatch.chdir(stage)
    monkeypatch.setattr(confinement, "_root", stage)

    def run(kind, **fields):
        job = TypeAdapter(JobRequest).validate_python({"kind": kind, **fields})
        arguments = stage_inputs(client.settings.data, job, stage)
        run_command(kind, arguments | {"out": Path("result", job.out)}, None)
        return stage / "result"

    return run


def study(source):
    return {"sites": [{"name": "A", "sources": [source]}]}


def sumo(client, name):
    text = f'<configuration><net-file value="{name}"/></configuration>'
    return client.upload("run.zip", zipped({"run.sumocfg": text})) + "/run.sumocfg"


WAYS = {
    "study": lambda c, name: ("study", {"study": study({"trajectories": name})}),
    "uploaded study": lambda c, name: (
        "study",
        {"study": c.upload("s.yaml", str(study({"trajectories": name})))},
    ),
    "scenario": lambda c, name: (
        "simulate",
        {"scenario": {"network": {"file": name}, "flows": FLOWS}},
    ),
    "sumocfg": lambda c, name: ("simulate", {"scenario": sumo(c, name)}),
    "site": lambda c, name: ("video", {"clips": [c.clip], "site": {"points": name}}),
    "model": lambda c, name: ("video", {"clips": [c.clip], "site": {"detector": name}}),
    "classes": lambda c, name: (
        "assign",
        {"network": c.net, "classes": {"classes": [{"name": "car", "demand": name}]}},
    ),
    "count lines": lambda c, name: ("traffic", {"files": [c.tracks], "line": [name]}),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_named_file_outside_is_refused_whether_it_exists_or_not(client, run, tmp_path, way):
    for name in (tmp_path / "private.csv", tmp_path / "absent.csv", "../../../private.csv"):
        kind, fields = WAYS[way](client, str(name))
        with pytest.raises(InputError, match="not among the job's uploads"):
            run(kind, **fields)


@pytest.mark.parametrize("name", ["/tmp/x.csv", "http://127.0.0.1:9/x", "up_" + "0" * 24, "ID/.."])
def test_a_field_for_a_file_takes_only_an_id_that_exists(client, name):
    job = {"kind": "conflicts", "files": [name.replace("ID", client.net)]}
    assert client.post("/v1/jobs", json=job).status_code == 422


def test_an_inline_study_runs_and_shows_no_server_path(client, run, tmp_path):
    result = run("study", study=study({"trajectories": client.tracks}))
    assert "A" in (result / "ranking.csv").read_text().splitlines()[1]
    for path in result.rglob("*.*"):
        assert str(tmp_path.parent).encode() not in path.read_bytes(), path.name


def test_a_coordinate_system_names_no_file(client, run, tmp_path):
    plain = "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
    assert any(run("convert", file=client.tracks, format="csv", options={"crs": plain}).iterdir())
    for crs in (f"{plain} +nadgrids={tmp_path}/grid", f"+init={tmp_path}/a:1", 'PROJCRS["a"]'):
        with pytest.raises(InputError, match="a job cannot use"):
            run("convert", file=client.tracks, format="csv", options={"crs": crs})


def test_a_model_keeps_its_weights_inside(client, run):
    onnx = pytest.importorskip("onnx")
    model = onnx.ModelProto()
    model.graph.initializer.add().external_data.add(key="location", value="../../private.csv")
    with pytest.raises(InputError, match="weights in other files"):
        run(
            "video",
            clips=[client.clip],
            detector=client.upload("m.onnx", model.SerializeToString()),
        )


def test_python_playlists_and_entities_are_not_followed(client, run, tmp_path):
    law = client.upload("law.py", f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match="model"):
        run("simulate", scenario={"network": {"template": "crossroads"}, "flows": FLOWS}, model=law)
    assert not (tmp_path / "ran").exists()
    write_video(tmp_path / "private.mp4", blocks(0), fps=10)
    playlist = client.upload("a.mp4", f"ffconcat version 1.0\nfile {tmp_path}/private.mp4\n")
    with pytest.raises(InputError, match="not a video"):
        run("video", clips=[playlist])
    xml = f'<!DOCTYPE a [<!ENTITY x SYSTEM "{tmp_path}/private.csv">]><a>&x;</a>'
    with pytest.raises(InputError, match="entities"):
        run("simulate", scenario=client.upload("a.sumocfg", xml))
