"""`roadlens serve` as its operator meets it."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from roadlens.core.errors import InputError
from roadlens.ingest.store.tokens import TokenStore
from roadlens.workflows.service.logs import JsonLines
from roadlens.workflows.service.settings import ServiceSettings, service_settings
from roadlens.workflows.service.supervisor import exporting_logins
from tests.mqtt_devices import device, upload
from tests.servers import free_port, running_service, wait_until


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_service_from_start_to_stop(tmp_path):
    with running_service(tmp_path / "new" / "folder") as service:
        parent = psutil.Process(service.process.pid)
        listening = {c.laddr for c in parent.net_connections() if c.status == "LISTEN"}
        assert listening == {("127.0.0.1", service.settings[p]) for p in ("port", "mqtt_port")}
        token = service.token("bus")
        with device(service.mqtt_port, "bus", token) as bus:
            bus.listen()
            os.kill(service.parts()["collector"], signal.SIGKILL)
            wait_until(lambda: service.client.get("/healthz").status_code == 503)
            assert service.client.get("/healthz").json()["down"] == ["collector"]
            bus.send("not JSON")
            bus.send(upload(1), qos=0)
            wait_until(lambda: bus.receipted() == {1} and len(service.parts()) == 4)
        assert service.client.get("/healthz").json()["status"] == "ok"

        families = text_string_to_metric_families(service.client.get("/v1/metrics").text)
        values = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
        for name in ("messages", "dead_letters", "trips_waiting"):
            assert values[f"roadlens_{name}",] == 1
        assert values["roadlens_part_restarts_total", "collector"] == 1
        assert values["roadlens_request_seconds_count", "GET", "/healthz", "503"] >= 2

        children = parent.children(recursive=True)
        assert service.stop(signal.SIGTERM) == 0 and all(map(has_ended, children))
        lines = [json.loads(line) for line in service.log().splitlines()]
        assert [line["message"] for line in lines if line["level"] == "error"] == ["A part ended"]
        assert lines[-1]["message"] == "The service has stopped" and token not in service.log()


@pytest.mark.skipif(sys.platform != "linux", reason="it limits other processes with prlimit")
def test_nothing_with_a_receipt_is_lost_to_kills_or_a_full_disk(tmp_path):
    from benchmarks import service_faults as faults

    recordings = faults.synthetic_recordings(tmp_path, 2)
    trial = faults.run_trial(tmp_path / "trial", recordings, ["kill", "broker", "disk"], 300)
    expected = faults.phone_results(recordings, tmp_path / "phone")
    assert trial["receipts"] > 290 and len(expected["defects"]) >= 3
    assert faults.report("", trial, expected)


def test_children_die_with_a_killed_service(tmp_path):
    with running_service(tmp_path) as service:
        children = psutil.Process(service.process.pid).children(recursive=True)
        service.stop(signal.SIGKILL)
        wait_until(lambda: all(map(has_ended, children)))
        assert len(children) >= 2


def test_a_start_that_cannot_work_is_a_clear_message(tmp_path, roadlens):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flag, value, said in [
            ("--mqtt-port", taken.getsockname()[1], "choose another with --mqtt-port"),
            ("--database", f"postgresql://me:hush@127.0.0.1:{free_port()}/x", "cannot be opened"),
            ("--broker", "127.0.0.1", "not the address of an MQTT broker"),
        ]:
            run = roadlens("serve", "--data", tmp_path, "--port", 0, flag, value)
            assert (run.returncode, run.stdout) == (2, "")
            assert said in run.stderr and "hush" not in run.stderr


def test_the_service_starts_without_the_libraries_of_analysis():
    code = "import sys, roadlens.api.app; print({'pandas', 'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_flag_beats_the_environment_and_a_bad_variable_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("ROADLENS_PORT", "81")
    assert service_settings(data=tmp_path, port=None).port == 81
    assert service_settings(data=tmp_path, port=82).port == 82
    monkeypatch.setenv("ROADLENS_RAW_DAYS", "soon")
    with pytest.raises(InputError, match="ROADLENS_RAW_DAYS"):
        service_settings(data=tmp_path)


def test_the_service_keeps_mosquittos_passwords_current(tmp_path):
    file = tmp_path / "passwords"
    settings = ServiceSettings(data=tmp_path, mosquitto_passwords=file)
    with settings.open_store() as engine, exporting_logins(settings, TokenStore(engine)):
        token = TokenStore(engine).create("bus", "device")
        assert token not in wait_until(file.read_text) and file.read_text().startswith("bus:$7$")


def test_the_log_hides_secrets():
    record = logging.makeLogRecord({"msg": f"rl_{'0' * 64} at mqtt://me:hush@host", "trip": 3})
    line = json.loads(JsonLines("api").format(record))
    assert (line["message"], line["trip"]) == ("*** at mqtt://***@host", 3)
