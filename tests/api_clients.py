"""The API in this process, on a real database."""

from contextlib import contextmanager

from fastapi.testclient import TestClient

from roadlens.api.app import create_app
from roadlens.workflows.service.settings import ServiceSettings


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def problem(response):
    return response.status_code, response.json()["error"]["code"]


@contextmanager
def admin_client(data, **given):
    settings = ServiceSettings(data=data, **given)
    with settings.open_store() as engine:
        app = create_app(settings, engine)
        with TestClient(app, headers=bearer(app.state.tokens.create("boss", "admin"))) as client:
            client.engine, client.tokens = engine, app.state.tokens
            yield client
