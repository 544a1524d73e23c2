"""What setting up a phone needs of the API: a name, and the service's addresses."""

from ipaddress import ip_address

import pytest

from roadlens.workflows.service.settings import ServiceSettings
from tests.api_clients import admin_client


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


@pytest.mark.parametrize("name", ["=1+1", "<b>x</b>", 'a"b', "a'b", "@a", "-1", "a\n", "a" * 65])
def test_a_name_that_is_not_plain_is_refused_in_words(client, name):
    answer = client.post("/v1/tokens", json={"name": name, "role": "device"})
    assert answer.status_code == 422
    assert "starting with a letter or a digit" in answer.json()["error"]["message"]
    assert client.get("/v1/devices").json()["total"] == 0
