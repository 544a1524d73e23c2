"""What setting up a phone needs of the API: a name, and the service's addresses."""

import csv
from ipaddress import ip_address
from urllib.parse import quote

import pytest

from roadlens.workflows.service.settings import ServiceSettings
from tests.api_clients import admin_client, bearer
from tests.mqtt_devices import upload


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with admin_client(tmp_path_factory.mktemp("set-up")) as client:
        yield client


def addresses(client, **given):
    state = client.app.state
    state.settings = ServiceSettings(data=state.settings.data, **given)
    return client.get("/v1/fleet/addresses").raise_for_status().json()


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "::1"])
def test_loopback_offers_a_phone_no_address(client, host):
    given = addresses(client, host=host)
    assert given == {"loopback_only": True, "hosts": [], "port": 8000, "mqtt_port": 1883}


def test_one_address_is_given_and_a_brokers_login_is_not(client):
    given = addresses(client, host="192.0.2.7", port=81, broker="mqtt://a:b@localhost")
    assert given == {"loopback_only": False, "hosts": ["192.0.2.7"], "port": 81, "mqtt_port": None}


def test_every_interface_stands_for_real_addresses(client):
    given = addresses(client, host="0.0.0.0")
    assert not given["loopback_only"]
    for host in map(ip_address, given["hosts"]):
        assert host.version == 4 and not host.is_loopback and not host.is_unspecified


@pytest.mark.parametrize(
    ("name", "words"),
    [("_bus", "other than _"), ("a\n", "U+000A"), (" a", "space"), ("a" * 65, "1 to 64")],
)
def test_a_name_that_cannot_work_is_refused_in_words(client, name, words):
    answer = client.post("/v1/tokens", json={"name": name, "role": "device"})
    assert answer.status_code == 422 and words in answer.json()["error"]["message"]
    assert client.get("/v1/devices").json()["total"] == 0


def test_any_other_name_works_on_every_route(tmp_path, database_url):
    names = [
        'Bus 17 "Nord" <b>',
        "=Müller's van",
        "<i>a</i>/data",
        "a",
        "a/b",
        "a/data",
        "5 %",
        "\\?#+/",
        "ü" * 64,
    ]
    with admin_client(tmp_path, database=database_url) as client:
        for name in names:
            made = client.post("/v1/tokens", json={"name": name, "role": "device"}).json()
            body = upload(1, "b/c" if name == "a" else "c")  # not the trip "c" of "a/b"
            own, path = bearer(made["token"]), f"/v1/devices/{quote(name, safe='')}"
            client.post(f"{path}/uploads", content=body, headers=own).raise_for_status()
            assert client.get(path, headers=own).json()["name"] == made["name"] == name
        # The address of the device "a/data" is not the one that erases "a".
        assert client.delete("/v1/devices/a%2Fdata").status_code == 405
        listed = csv.DictReader(
            client.get("/v1/devices.csv").content.decode("utf-8-sig").splitlines()
        )
        assert {row["name"] for row in listed} == {"'" * (n[0] == "=") + n for n in names}
        for name in names:
            (trip,) = client.get("/v1/trips.geojson", params={"device": name}).json()["features"]
            assert trip["properties"]["device"] == name
            erased = client.delete(f"/v1/devices/{quote(name, safe='')}/data").json()
            assert erased == {"device": name, "trips": 1, "messages": 1}
            client.delete(f"/v1/tokens/{quote(name, safe='')}").raise_for_status()
        assert client.get("/v1/devices.csv").text.count(",false,") == len(names)
