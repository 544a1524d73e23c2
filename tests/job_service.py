"""The API in this process, and workers in threads, for tests of uploads and jobs."""

import io
import threading
import zipfile
from contextlib import contextmanager
from pathlib import Path

from fastapi.testclient import TestClient

from roadlens.api.app import create_app
from roadlens.workflows.service.settings import ServiceSettings
from roadlens.workflows.service.worker import run_worker
from tests.servers import wait_until


class Client(TestClient):
    def upload(self, name, content, **query):
        answer = self.post("/v1/uploads", params={"name": name, **query}, content=content)
        assert answer.status_code == 201, answer.text
        return answer.json()["id"]

    def submit(self, kind, **fields):
        answer = self.post("/v1/jobs", json={"kind": kind, **fields})
        assert answer.status_code == 202, answer.text
        return answer.json()["id"]

    def job(self, job):
        return self.get(f"/v1/jobs/{job}").json()

    def finished(self, job):
        wait_until(lambda: self.job(job)["finished_at"], 300)
        return self.job(job)

    def file(self, job, name):
        return self.get(f"/v1/jobs/{job}/files/{name}")


@contextmanager
def api_client(data, holder="analyst", **settings):
    settings = ServiceSettings(data=data, **settings)
    with settings.open_store() as engine:
        app = create_app(settings, engine)
        token = app.state.tokens.create(holder, "analyst")
        with Client(app, headers={"Authorization": f"Bearer {token}"}) as client:
            client.settings, client.engine = settings, engine
            yield client


@contextmanager
def working(settings):
    stop = threading.Event()
    thread = threading.Thread(target=run_worker, args=(settings, stop, lambda: None))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
