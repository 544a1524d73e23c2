"""Jobs in real processes: results, cancelling, and the deaths of jobs, services and workers."""

import io
import json
import os
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import copy_context
from datetime import UTC, datetime

import pandas as pd
import psutil
import pytest

from roadlens.core.errors import InputError
from roadlens.core.spreading import spreading_over
from roadlens.ingest.store import jobs as queue
from roadlens.ingest.video_output import write_video
from roadlens.workflows.service import job_launcher
from roadlens.workflows.service.job_attempts import Attempt
from roadlens.workflows.simulate import run_simulate
from roadlens.workflows.study import run_study
from roadlens.workflows.video import run_video
from tests.job_service import api_client, is_alive, working
from tests.servers import free_port, wait_until
from tests.workflows.test_video_reruns import blocks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

# Loaded by every Python that a test starts. Whoever first reaches a trap writes its process id
# there and hangs, so that a kill comes in mid-work on any machine.
TRAPS = """
import os, sys, time
from pathlib import Path

def trap(name):
    path = Path(os.environ["TRAPS"], name)
    try:
        path.with_suffix(".set").unlink()
    except FileNotFoundError:
        return
    path.write_text(str(os.getpid()))
    time.sleep(600)

def tracking():
    from roadlens.workflows import video_tracking as v
    write, v.CHECKPOINT_EVERY_S = v.write_checkpoint, 0
    v.write_checkpoint = lambda *a: a[2][0] == 20 and (write(*a), trap("video"))

def simulating():
    from roadlens.simulation.micro.simulation import Simulation
    results = Simulation._results
    Simulation._results = lambda self: trap("run") or results(self)

def starting():
    if Path(os.environ["TRAPS"], "crash").exists():
        os._exit(9)
    trap("start")
    if Path(os.environ["TRAPS"], "video.set").exists():
        tracking()

if "roadlens.cli.job" in sys.orig_argv:
    os.nice = lambda steps, nice=os.nice: nice(min(steps, 1))  # or a busy machine starves it
    os.register_at_fork(after_in_child=starting)
"""
# Four Dask workers, forked so that the libraries load once. Each ends with this process.
WORKERS = """
import ctypes, os, signal, sys, sitecustomize
import roadlens.workflows.simulate, roadlens.workflows.study, roadlens.workflows.video_survey
from distributed.cli.dask_worker import main
sitecustomize.tracking(), sitecustomize.simulating()
for _ in range(4):
    if os.fork() == 0:
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
        main(sys.argv[1:])
signal.pause()
"""
DYING_JOB = """
import os, signal, subprocess
from roadlens.workflows.service.job_launcher import launched_attempt
attempt, _ = launched_attempt()
attempt.write("child", dict(pid=subprocess.Popen(["sleep", "60"]).pid))
os.kill(os.{victim}(), signal.SIGKILL)
signal.pause()
"""
LINE = "80,0,80,96"
SERVICE = """
import sys, threading
from roadlens.workflows.service.settings import ServiceSettings
from roadlens.workflows.service.worker import run_worker
run_worker(ServiceSettings(data=sys.argv[1]), threading.Event(), print)
"""


@pytest.fixture
def traps(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(TRAPS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("TRAPS", str(tmp_path))
    return tmp_path


def caught(trap):
    return int(wait_until(lambda: trap.exists() and trap.read_text(), 300))


@pytest.fixture
def client(tmp_path):
    with api_client(tmp_path / "data") as client:
        yield client


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("clip") / "clip.mp4"
    write_video(path, blocks(0), fps=10)
    run_video(path, lines=[(80, 0, 80, 96)], out=path.parent)
    return path


@contextmanager
def process(*arguments):
    with subprocess.Popen([sys.executable, *map(str, arguments)]) as started:
        try:
            yield started
        finally:
            started.kill()


def lapse(engine):
    with engine.begin() as connection:
        connection.execute(queue.jobs.update().values(leased_until=datetime.now(UTC)))


def assert_resumed(client, job, clip):
    assert client.finished(job)["error"] is None
    assert client.file(job, "summary.json").json()["reused_frames"] == 20
    assert len(pd.read_csv(io.BytesIO(client.file(job, "crossings.csv").content))) == 3
    for name in ("tracks.txt", "crossings.csv"):
        assert client.file(job, name).content == (clip.parent / name).read_bytes()


def test_each_job_is_leased_once_and_a_lost_lease_changes_nothing(tmp_path, database_url):
    with api_client(tmp_path, database=database_url) as client:
        jobs, engine = [client.submit("demo") for _ in range(6)], client.engine
        with ThreadPoolExecutor(4) as pool:
            leases = list(filter(None, pool.map(queue.lease_job, [engine] * 40)))
        assert [
            lease.job["id"] for lease in sorted(leases, key=lambda a: a.job["created_at"])
        ] == jobs
        lapse(engine)
        new = queue.lease_job(engine)
        old = next(lease for lease in leases if lease.job["id"] == jobs[0])
        assert not old.renew("late", 0.1) and not old.succeed(pytest.fail)
        assert new.renew("Tracking", 0.5)
        (listed,) = [j for j in client.get("/v1/jobs").json()["items"] if j["stage"]]
        assert (listed["id"], listed["progress"], listed["attempts"]) == (jobs[0], 0.5, 2)
        client.post(f"/v1/jobs/{jobs[0]}/cancel")
        assert not new.succeed(pytest.fail)


def test_bad_input_fails_a_job_with_its_message(client):
    upload = client.upload("crashes.csv", "site,n\nA,1\n")
    job = client.submit("screen", file=upload, count="crashes")
    assert client.delete(f"/v1/uploads/{upload}").status_code == 409
    with working(client.settings):
        job = client.finished(job)
    assert (job["state"], job["attempts"]) == ("failed", 1)
    assert job["error"].startswith(f"{upload}/crashes.csv")
    assert client.file(job["id"], "summary.json").status_code == 409


def test_cancelling_kills_the_work_and_a_job_that_keeps_dying_fails(client, traps):
    (traps / "start.set").touch()
    with working(client.settings):
        job = client.submit("demo")
        pid = caught(traps / "start")
        assert client.post(f"/v1/jobs/{job}/cancel").json()["state"] == "cancelled"
        wait_until(lambda: not is_alive(pid))
        (traps / "crash").touch()
        dying = client.finished(client.submit("demo"))
    assert (dying["state"], dying["attempts"]) == ("failed", queue.MOST_CRASHES)
    assert not list(client.settings.data.rglob("job_*"))


def test_a_launcher_serves_many_jobs_and_is_replaced_when_it_ends(tmp_path, monkeypatch):
    def run(number):
        attempt = Attempt(tmp_path, "job_0", number)
        attempt.folder.mkdir(parents=True, exist_ok=True)
        attempt.write("request", {"kind": f"unknown-{number}"})
        assert launcher.run(attempt, lambda: True) == 0 and attempt.read("outcome")["error"]
        assert set(re.findall(r"unknown-(\d)", attempt.log())) == {str(number)}
        (started,) = set(psutil.Process().children()) - others
        return started

    others = set(psutil.Process().children())
    with closing(job_launcher.Launcher()) as launcher:
        first = run(1)
        launcher.close_if_idle()
        assert run(2) == first
        first.kill()
        wait_until(lambda: first.status() == psutil.STATUS_ZOMBIE and first.num_threads() == 1)
        second = run(3)
        monkeypatch.setattr(job_launcher, "IDLE_S", 0)
        launcher.close_if_idle()
        assert not second.is_running()


@pytest.mark.parametrize("victim", ["getpid", "getppid"], ids=["job", "launcher"])
def test_what_a_job_started_dies_with_it(tmp_path, monkeypatch, victim):
    (tmp_path / "dying_job.py").write_text(DYING_JOB.format(victim=victim))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(job_launcher, "_PROGRAM", "dying_job")
    attempt = Attempt(tmp_path, "job_0", 1)
    attempt.folder.mkdir(parents=True)
    with closing(job_launcher.Launcher()) as launcher:
        assert launcher.run(attempt, lambda: True) == -signal.SIGKILL
        wait_until(lambda: not is_alive(attempt.read("child")["pid"]), 30)


def test_a_video_resumes_after_the_service_is_killed(client, traps, clip):
    (traps / "video.set").touch()
    job = client.submit("video", clips=[client.upload("a.mp4", clip.read_bytes())], line=[LINE])
    with process("-c", SERVICE, client.settings.data):
        pid = caught(traps / "video")
        assert os.getpriority(os.PRIO_PROCESS, pid) > os.getpriority(os.PRIO_PROCESS, 0)
        wait_until(lambda: client.job(job)["stage"] == "Tracking")
    wait_until(lambda: not is_alive(pid))
    lapse(client.engine)
    with working(client.settings):
        assert_resumed(client, job, clip)
    assert client.job(job)["published"]
    policy = client.file(job, "report.html").headers["content-security-policy"]
    assert policy.startswith("sandbox") and "allow-same-origin" not in policy
    assert client.file(job, "..%2F..%2Froadlens.sqlite").status_code == 404
    assert client.delete(f"/v1/jobs/{job}").status_code == 204
    assert not list(client.settings.data.rglob("job_*"))


@pytest.fixture
def cluster(traps):
    """A scheduler's address, and the process whose children are its workers."""
    pytest.importorskip("distributed")
    port, local = free_port(), ("--host", "127.0.0.1", "--no-dashboard")
    local += ("--dashboard-address", "127.0.0.1:0")
    address = f"tcp://127.0.0.1:{port}"
    worker = ("-c", WORKERS, address, "--no-nanny", "--nthreads", 1, *local)
    with (
        process("-m", "distributed.cli.dask_scheduler", "--port", port, *local),
        process(*worker, "--local-directory", traps) as workers,
    ):
        yield address, workers


def listens(address):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(address.rpartition(":")[2]))) == 0


def test_losing_a_dask_worker_changes_no_result(client, traps, cluster, clip):
    address, workers = cluster
    wait_until(lambda: listens(address), 300)
    scenario, study = traps / "scenario.yaml", traps / "study.yaml"
    flows = [{"from_link": "west-in", "vehicles_per_hour": 900}]
    network = {"template": "crossroads"}
    scenario.write_text(json.dumps({"network": network, "duration_s": 120, "flows": flows}))
    (traps / "points.csv").write_text(
        "u,v,x_m,y_m\n0,0,0,19.2\n159,0,31.8,19.2\n159,95,31.8,0.2\n0,95,0,0.2\n"
    )
    source = {"video": str(clip), "points": "points.csv"}
    study.write_text(json.dumps({"sites": [{"name": "A", "sources": [source]}]}))
    runs = {
        "run": lambda out: run_simulate(scenario, out=out, replications=3, conflicts=False),
        "video": lambda out: run_study(study, out),
    }
    for trap, run in runs.items():
        (traps / f"{trap}.set").touch()
        here, there = traps / f"{trap}-here", traps / f"{trap}-there"
        with spreading_over(address), ThreadPoolExecutor(1) as pool:
            spread = pool.submit(copy_context().run, run, there)
            wait_until(lambda: (spread.done() and spread.result()) or (traps / trap).exists(), 300)  # noqa: B023
            os.kill(caught(traps / trap), signal.SIGKILL)
            summary = spread.result()
        run(here)
        tables = list(here.glob("*.csv"))
        assert len(tables) >= 3
        for table in tables:
            assert table.read_bytes() == (there / table.name).read_bytes(), table.name
    assert summary["reused_frames"] == 20

    # A whole video job descends from a worker, and dies with it.
    (traps / "video").unlink()
    (traps / "video.set").touch()
    job = client.submit("video", clips=[client.upload("a.mp4", clip.read_bytes())], line=[LINE])
    with working(client.settings.model_copy(update={"scheduler": address})):
        worker = psutil.Process(caught(traps / "video")).parent().parent()
        assert worker.ppid() == workers.pid
        worker.kill()
        assert_resumed(client, job, clip)
    assert client.job(job)["attempts"] == 1


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="extra `dask`"), spreading_over("tcp://127.0.0.1:9"):
        pass
