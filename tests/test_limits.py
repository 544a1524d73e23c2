"""Input beyond a limit, or damaged at random, is refused with a message."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from roadlens.cli import app
from roadlens.core.errors import InputError
from roadlens.mobile_sensors.gps import build_track
from roadlens.mobile_sensors.recording import Fixes
from tests.fuzzing import FORMATS, damaged, read_or_refuse

# Numbers such as 1e308 overflow on their way to being refused.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.skipif(sys.platform != "linux", reason="it caps the address space")
def test_input_beyond_each_limit_is_refused_under_a_memory_cap(tmp_path):
    from tests.oversized import CASES

    command = [sys.executable, "-m", "tests.oversized", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[1])
    assert run.returncode == 0, run.stderr
    wrong = {
        name: (code, said)
        for name, (code, said) in json.loads(run.stdout.splitlines()[-1]).items()
        if code != 2 or said.count("Error") != 1 or CASES[name][2] not in said.splitlines()[-1]
    }
    assert wrong == {}
    assert not (tmp_path / "out").exists()


def test_a_want_of_memory_is_one_message(monkeypatch, capsys):
    monkeypatch.setattr(app, "app", lambda **_: np.empty(2**60, np.int8))
    with pytest.raises(SystemExit, match="2"):
        app.main()
    assert capsys.readouterr().err.startswith("Error: there is not enough memory")


@pytest.mark.parametrize("pause_s", [3600, 5e8])
def test_a_long_pause_between_two_moving_fixes_is_not_travel(pause_s):
    step, blank = np.arange(20.0), np.full(20, np.nan)
    time_s, lat = step + (step >= 10) * pause_s, 45 + step * 5 / 111_132
    track = build_track(Fixes(time_s, lat, np.full(20, 9.0), np.full(20, 5.0), blank, blank))
    assert track.distance_m == pytest.approx(2 * 9 * 5)


@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_is_read_or_refused(name, tmp_path):
    whole = FORMATS[name][0]
    assert not isinstance(read_or_refuse(name, whole, tmp_path), InputError)
    for seed in range(6):
        read_or_refuse(name, damaged(whole, seed), tmp_path)


@pytest.mark.parametrize(
    ("name", "written", "instead", "words"),
    [
        ("fcd", b'id="a" x="0"', b'id="" x="0"', "id is empty"),
        ("wav", b"\x01\0\x01\0\x80>", b"\x77\x77\x01\0\x80>", "WAV file is damaged"),
        ("wav", b"\x80>\0\0", b"\0\0\0\x70", "768,000 Hz"),
        ("lines", b"9.001", b"9" * 400, "line"),
        ("tntp trips", b"Origin 2", b"Origin " + b"9" * 5000, "not a zone"),
        ("sumo run", b"routes.xml", b"9" * 400, "cannot be the name of a file"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_what_fuzzing_found(name, written, instead, words, tmp_path):
    whole = FORMATS[name][0]
    assert written in whole
    with pytest.raises(InputError, match=words):
        raise read_or_refuse(name, whole.replace(written, instead), tmp_path)


def test_a_year_beyond_any_calendar_spoils_only_its_sentence(tmp_path):
    log = FORMATS["nmea"][0].replace(b"010524", b"01059999999999999", 1)
    recording = read_or_refuse("nmea", log, tmp_path)
    assert len(recording.fixes) == 4
    assert "1 left out" in recording.warnings[0]


def test_a_flow_later_than_a_float_can_count_milliseconds(tmp_path):
    late = FORMATS["sumo routes"][0].replace(b'"0" end="60" number', b'"1e18" end="60" number')
    scenario = read_or_refuse("sumo routes", late, tmp_path)
    assert [flow.name for flow in scenario.flows] == ["f", "h"]
