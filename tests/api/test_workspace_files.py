"""The workspace's page and files, which need no token."""

import re
from pathlib import Path

import pytest

import roadlens.api
from roadlens.core.errors import InputError
from roadlens.workflows.service.settings import service_settings
from tests.api_clients import admin_client

WORKSPACE = Path(roadlens.api.__file__).with_name("workspace")


def test_every_file_that_the_workspace_names_is_served(tmp_path):
    with admin_client(tmp_path) as client:
        del client.headers["Authorization"]
        page = client.get("/")
        assert "http" not in page.headers["content-security-policy"]
        names = set(re.findall(r'"assets/([^"]+)"', page.text))
        for script in WORKSPACE.rglob("*.js"):
            source = script.read_text(encoding="utf-8")
            assert not re.search(r"(inn|out)erHTML\s*(\+?=[^=]|:)|AdjacentHTML", source), script
            for name in re.findall(r'from "(\.[^"]+)"', source):
                names.add((script.parent / name).resolve().relative_to(WORKSPACE).as_posix())
        assert {"report.css", "view.js", "app.js", "dom.js"} < names
        assert [name for name in names if client.get(f"/assets/{name}").status_code != 200] == []
        app = client.get("/assets/app.js")
        assert app.headers["content-type"] == "text/javascript; charset=utf-8"
        again = client.get("/assets/app.js", headers={"If-None-Match": app.headers["etag"]})
        assert again.status_code == 304
        for name in ("index.html", "missing.js", "..%2F..%2Freports/templates/links.js", "a%00.js"):
            assert client.get(f"/assets/{name}").status_code == 404


def test_the_policy_allows_the_tiles_origin_for_pictures_only(tmp_path):
    with admin_client(tmp_path, tiles="https://tiles.example:8443/a/{z}/{y}/{x}?key=k") as client:
        rules = client.get("/").headers["content-security-policy"].split("; ")
    assert [rule for rule in rules if "example" in rule] == [
        "img-src 'self' blob: data: https://tiles.example:8443"
    ]


@pytest.mark.parametrize(
    "url",
    [
        "tiles.example/{z}/{x}/{y}.png",
        "https://tiles.example/{z}/{x}.png",
        "https://{s}.tiles.example/{z}/{x}/{y}.png",
        "https://tiles.example/{z}/{x}/{y}{r}.png",
        "https://me:secret@tiles.example/{z}/{x}/{y}.png",
        "https://tiles.example; script-src */{z}/{x}/{y}.png",
    ],
)
def test_a_wrong_address_for_tiles_is_refused(tmp_path, url):
    with pytest.raises(InputError, match=r"--tiles.*https://HOST/\{z\}/\{x\}/\{y\}\.png"):
        service_settings(data=tmp_path, tiles=url)
