"""Ctrl-C and SIGTERM, sent to real processes."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from roadlens.core.interrupts import folder_aside, move_files
from roadlens.ingest.store.database import open_database
from roadlens.workflows import demo
from roadlens.workflows.convert import convert_file
from roadlens.workflows.results import result_folder
from roadlens.workflows.service import backup

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
TRACKS = "track_id,time_s,x_m,y_m\n" + "".join(f"car,{i},{9 * i},0\n" for i in range(9))
PROGRAM = """
import hashlib, sys, time
from pathlib import Path
from concurrent.futures import ThreadPoolExecutor
from roadlens.core.interrupts import ending_on_signals, folder_aside, move_files

def kernel():
    print(flush=True)
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)  # minutes in which Python hears nothing

def in_a_pool():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(kernel).result()

def swallowed():
    class Callback:
        def __del__(self):
            print(flush=True)
            time.sleep(60)
    Callback()

def disguised():
    try:
        print(flush=True)
        time.sleep(60)
    except KeyboardInterrupt:
        raise ImportError from None

out = Path(sys.argv[2])
with ending_on_signals(), folder_aside(out) as aside:
    (aside / "table.csv").write_text("half")
    globals()[sys.argv[1]]()
    move_files(aside, out)
"""


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def started(*command):
    def hear_ctrl_c():  # which a shell's background jobs ignore
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, preexec_fn=hear_ctrl_c, **pipes)


def assert_ends_quietly(process, number):
    process.send_signal(number)
    try:
        said = process.communicate(timeout=20)[1]
    finally:
        process.kill()
    assert (process.returncode, said.splitlines()[-1]) == (128 + number, "Interrupted.")
    assert "Traceback" not in said


@pytest.mark.parametrize(
    ("work", "number"),
    [
        ("kernel", signal.SIGINT),
        ("in_a_pool", signal.SIGTERM),
        ("swallowed", signal.SIGINT),
        ("disguised", signal.SIGTERM),
    ],
)
def test_a_signal_ends_work_that_does_not_heed_it(work, number, tmp_path):
    (tmp_path / "table.csv").write_text("earlier")
    process = started(sys.executable, "-c", PROGRAM, work, tmp_path)
    process.stdout.readline()
    assert_ends_quietly(process, number)
    assert contents(tmp_path) == {tmp_path / "table.csv": b"earlier"}


def test_an_interrupted_demo_leaves_no_folder(tmp_path):
    process = started(Path(sys.executable).with_name("roadlens"), "demo", "--out", tmp_path / "a/b")
    while not any(tmp_path.glob("a/b/*")) and process.poll() is None:
        time.sleep(0.01)
    assert_ends_quietly(process, signal.SIGTERM)
    assert contents(tmp_path) == {}


@pytest.fixture
def ctrl_c_after(monkeypatch):
    """Make a function press Ctrl-C as it returns."""

    def patch(owner, name):
        function = getattr(owner, name)

        def pressing(*arguments, **options):
            outcome = function(*arguments, **options)
            os.kill(os.getpid(), signal.SIGINT)
            return outcome

        monkeypatch.setattr(owner, name, pressing)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield patch
    signal.signal(signal.SIGINT, before)


def test_a_result_that_has_begun_to_move_arrives_whole(ctrl_c_after, tmp_path):
    def run(text):
        with result_folder(tmp_path, command="test", inputs=[], settings=text) as result:
            for name in ("a.csv", "b.csv"):
                result.path(name).write_text(text)

    run("earlier")
    ctrl_c_after(Path, "replace")
    with pytest.raises(KeyboardInterrupt):
        run("later")
    assert [b"later" in data for data in contents(tmp_path).values()] == [True] * 3


def test_a_trj_arrives_with_its_key(ctrl_c_after, tmp_path):
    (tmp_path / "tracks.csv").write_text(TRACKS)
    ctrl_c_after(Path, "replace")
    with pytest.raises(KeyboardInterrupt):
        convert_file(tmp_path / "tracks.csv", tmp_path / "out" / "a.trj")
    assert {path.name for path in contents(tmp_path / "out")} == {"a.trj", "a.trj-ids.csv"}


def test_an_interrupted_demo_keeps_the_earlier_survey(ctrl_c_after, monkeypatch, tmp_path):
    with folder_aside(tmp_path) as aside:
        (aside / "study.yaml").write_text("earlier")
        move_files(aside, tmp_path / demo.SURVEY_FOLDER)
    earlier = contents(tmp_path)
    monkeypatch.setattr(demo, "write_survey", lambda folder: (folder / "study.yaml").touch())
    ctrl_c_after(demo, "write_survey")
    with pytest.raises(KeyboardInterrupt):
        demo.run_demo(tmp_path)
    assert contents(tmp_path) == earlier


def test_a_backup_is_absent_and_a_restore_is_whole(ctrl_c_after, tmp_path):
    data = tmp_path / "data"
    with open_database(data):
        (data / "notes.txt").write_text("kept")
    backup.back_up(data, None, tmp_path / "whole")
    ctrl_c_after(Path, "rename")
    with pytest.raises(KeyboardInterrupt):
        backup.restore(tmp_path / "whole", tmp_path / "restored", None)
    assert all((tmp_path / "restored" / f).exists() for f in ("notes.txt", backup.DATABASE_FILE))
    ctrl_c_after(backup, "_copy")
    with pytest.raises(KeyboardInterrupt):
        backup.back_up(data, None, tmp_path / "new" / "half")
    assert {path.name for path in tmp_path.iterdir()} == {"data", "restored", "whole"}
    assert not list(data.glob(".*"))
