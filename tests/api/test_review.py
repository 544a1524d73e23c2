"""Corrections through the API. No worker runs, so the queue stays as the routes leave it."""

import io

import av
import numpy as np
import pytest

from roadlens.ingest.correction_files import read_corrections
from roadlens.ingest.store.jobs import job_folder, lease_job
from roadlens.ingest.video_files import open_video
from roadlens.workflows.service.job_inputs import stage_inputs
from roadlens.workflows.service.job_kinds.recordings import VideoJob
from roadlens.workflows.video import run_video
from tests.job_service import api_client
from tests.near_miss import near_miss_survey

DELETE = {"action": "delete", "anchor": "t2.2_x134_y116"}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    with api_client(folder / "data") as client:
        client.folder, client.survey = folder, near_miss_survey(client, folder, "North")
        assert client.post(f"{client.survey}/corrections", json=DELETE).status_code == 409
        job = client.post(f"{client.survey}/runs").json()
        given = stage_inputs(folder / "data", VideoJob(**job["request"]), folder)
        client.result = job_folder(folder / "data", job["id"])
        run_video(folder / "clip.mp4", site=folder / given["site"], out=client.result)
        lease_job(client.engine).succeed(lambda: None)
        yield client


def test_the_pieces_hold_every_frame_and_box_once(client):
    result = client.get(f"{client.survey}/review").json()["result"]
    assert result["piece_starts_s"] == [0, 4]
    rows, pictures = [], []
    for number in (0, 1):
        piece = client.get(f"{client.survey}/pieces/{number}").json()
        frames = enumerate(piece["boxes"], piece["first_frame"])
        rows += [(frame, *box) for frame, boxes in frames for box in boxes]
        with av.open(io.BytesIO(client.get(f"{client.survey}/pieces/{number}/video").content)) as f:
            pictures += [frame.to_ndarray(format="bgr24") for frame in f.decode(video=0)]
    written = np.loadtxt(client.result / "tracks.txt", delimiter=",")[:, :6] - [0, 0, 1, 1, 0, 0]
    np.testing.assert_allclose(rows, written, atol=0.01)
    filmed = np.array([frame.image for frame in open_video(client.folder / "clip.mp4").frames()])
    assert len(pictures) == len(filmed)
    for index in (0, 39, 40, 55):
        misses = ((filmed.astype(np.float32) - pictures[index]) ** 2).mean(axis=(1, 2, 3))
        assert misses.argmin() == index
    assert client.get(f"{client.survey}/pieces/2").status_code == 404


@pytest.mark.parametrize(
    "cells",
    [
        {"by": "the mayor"},
        {"anchor": "7"},
        {"action": "merge"},
        {"action": "reclassify", "kind": "tank engine"},
        {"action": "split", "time_s": -1},
        {"note": "a\0b"},
    ],
)
def test_a_bad_correction_is_refused(client, cells):
    assert client.post(f"{client.survey}/corrections", json=DELETE | cells).status_code == 422


def test_quick_edits_share_one_job_and_are_kept_with_their_makers(client):
    other = {"Authorization": f"Bearer {client.app.state.tokens.create('second', 'analyst')}"}
    note = 'a shadow, "blurred"; café'
    for cells in ({}, {"action": "reclassify", "kind": "Lorry"}, {"note": note}):
        client.post(f"{client.survey}/corrections", json=DELETE | cells).raise_for_status()
    undone = [client.delete(f"{client.survey}/corrections/1", headers=other) for _ in "12"]
    assert [answer.status_code for answer in undone] == [204, 404]
    assert [job["state"] for job in client.get("/v1/jobs").json()["items"]] == [
        "queued",
        "succeeded",
    ]
    history = client.get(f"{client.survey}/review").json()["corrections"]
    assert [(c["by"], c["withdrawn_by"], c["pending"]) for c in history] == [
        ("analyst", "second", False),
        *[("analyst", None, True)] * 2,
    ]
    file = client.folder / "downloaded.csv"
    file.write_bytes(client.get(f"{client.survey}/corrections.csv").content)
    assert [(c.action, c.kind, c.by, c.note) for c in read_corrections(file).values()] == [
        ("reclassify", "truck", "analyst", None),
        ("delete", None, "analyst", note),
    ]
    # A run from the set-up page must not forget the review.
    request = client.post(f"{client.survey}/runs").json()["request"]
    assert request["attachments"][request["site"]["corrections"]] == file.read_text()


def test_only_surveys_with_a_result_are_ranked(client):
    measured = client.get(client.survey).json()
    fresh = client.post("/v1/surveys", json={"name": "South", "clips": measured["clips"]}).json()
    for ids, words in [
        ([measured["id"], fresh["id"]], "'South' has no result"),
        ([measured["id"]] * 2, "named twice"),
        (["sv_" + "0" * 24], "there is no survey"),
    ]:
        answer = client.post("/v1/rankings", json={"name": "Town", "surveys": ids})
        assert answer.status_code == 422 and words in answer.text
