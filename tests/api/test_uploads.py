"""Uploads: what is stored, what is refused, and that a refusal leaves nothing."""

import hashlib
import random
import stat
import zipfile

import pytest

from roadlens.core.errors import InputError
from roadlens.ingest import archives
from roadlens.workflows.service import job_uploads
from roadlens.workflows.service.job_uploads import receiving, settle_uploads
from tests.job_service import api_client, zipped

LIMIT = 3 * 2**20


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with api_client(tmp_path_factory.mktemp("data"), max_upload_bytes=LIMIT) as client:
        yield client


def stored(client):
    return set(client.settings.data.glob("uploads/*"))


def test_an_upload_comes_back_whole_or_in_part_until_it_is_deleted(client):
    body, before = random.Random(0).randbytes(LIMIT), stored(client)
    path = f"/v1/uploads/{client.upload('Straße 1.mp4', body, kind='video')}"
    upload = client.get(path).json()
    assert (upload["size_bytes"], upload["sha256"]) == (LIMIT, hashlib.sha256(body).hexdigest())
    assert client.get("/v1/uploads?kind=video").json()["items"] == [upload]
    assert client.get(f"{path}/content").content == body
    part = client.get(f"{path}/content", headers={"Range": "bytes=10-19"})
    assert (part.status_code, part.content) == (206, body[10:20])
    assert part.headers["content-type"] == "video/mp4"
    assert client.delete(path).status_code == 204
    assert (client.get(path).status_code, stored(client)) == (404, before)


def test_an_uploaded_page_is_never_shown(client):
    answer = client.get(f"/v1/uploads/{client.upload('report.html', b'<p>')}/content")
    assert answer.headers["content-type"] == "application/octet-stream"
    assert answer.headers["content-disposition"].startswith("attachment")


def test_a_zip_is_a_folder_unless_it_is_a_recording(client):
    body = zipped({"net\\link.csv": "ab", "__MACOSX/net/._link.csv": "x", "net/.DS_Store": "x"})
    files = client.get(f"/v1/uploads/{client.upload('net.zip', body)}/files").json()["items"]
    assert files == [{"name": "net/link.csv", "size_bytes": 2}]
    recording = client.upload("drive.zip", body, kind="recording")
    assert client.get(f"/v1/uploads/{recording}").json()["unpacked_files"] is None


def link():
    entry = zipfile.ZipInfo("link")
    entry.external_attr = (stat.S_IFLNK | 0o777) << 16
    return zipped({entry: "../x"})


REFUSED = {
    "declared too large": ("a.csv", bytes(LIMIT + 1), 413),
    "streamed too large": ("a.csv", iter([bytes(LIMIT), b"1"]), 413),
    "empty": ("a.csv", b"", 422),
    "a path as name": ("../a.csv", b"1", 422),
    "a long name": ("é" * 150, b"1", 422),
    "no zip": ("a.zip", b"text", 422),
    "parent": ("a.zip", zipped({"a/../../x": "1"}), 422),
    "windows parent": ("a.zip", zipped({"..\\x": "1"}), 422),
    "absolute": ("a.zip", zipped({"/x": "1"}), 422),
    "link": ("a.zip", link(), 422),
    "file and folder": ("a.zip", zipped({"a": "1", "a/b": "2"}), 422),
    "unpacks too large": ("a.zip", zipped({"a": bytes(LIMIT + 1)}), 413),
    "too many": ("a.zip", zipped(dict.fromkeys("abcd", "1")), 413),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_leaves_nothing(client, case, monkeypatch):
    monkeypatch.setattr(archives, "MAX_FILES", 3)
    (name, body, status), before = REFUSED[case], stored(client)
    answer = client.post("/v1/uploads", params={"name": name}, content=body)
    assert (answer.status_code, stored(client)) == (status, before)
    assert str(client.settings.data) not in answer.text


def test_an_upload_that_is_cut_off_leaves_nothing(tmp_path):
    with pytest.raises(ConnectionError), receiving(tmp_path, "a.mp4") as incoming:
        incoming.write(b"half")
        raise ConnectionError
    assert not list(tmp_path.glob("uploads/*"))


def test_a_damaged_zip_is_bad_input_or_unpacks_inside_its_folder(tmp_path):
    good, chance, refused = zipped({"a/b.csv": "1,2\n" * 50, "c.csv": "x"}), random.Random(1), 0
    for number in range(300):
        body = bytearray(good)
        for _ in range(3):
            body[chance.randrange(len(body))] = chance.randrange(256)
        (tmp_path / "a.zip").write_bytes(body)
        try:
            archives.unpack_zip(tmp_path / "a.zip", tmp_path / "out" / str(number), LIMIT)
        except InputError:
            refused += 1
    assert 100 < refused < 300
    assert {path.name for path in tmp_path.iterdir()} == {"a.zip", "out"}


def test_only_an_upload_killed_before_its_commit_is_swept(client, monkeypatch):
    data, engine, commit = client.settings.data, client.engine, job_uploads.add_upload

    def swept_meanwhile(*arguments, **values):
        settle_uploads(engine, data)
        return commit(*arguments, **values)

    monkeypatch.setattr(job_uploads, "add_upload", swept_meanwhile)
    committed = data / "uploads" / client.upload("a.csv", b"1")
    killed, foreign = (data / "uploads" / f"up_{digit * 24}" for digit in "01")
    for folder in (killed, foreign):
        folder.mkdir()
    for folder in (killed, committed):
        (folder / ".pending").touch()
    settle_uploads(engine, data)
    assert [folder.exists() for folder in (killed, foreign, committed)] == [False, True, True]
    assert [path.name for path in committed.iterdir()] == ["sent"]
