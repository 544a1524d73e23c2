"""Real servers on loopback, for tests and benchmarks."""

import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

ROADLENS = Path(sys.executable).with_name("roadlens")
MOSQUITTO = shutil.which("mosquitto") or shutil.which("/usr/sbin/mosquitto")
_EXAMPLE = Path(__file__).parents[1] / "examples" / "mosquitto"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, timeout_s=60):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s in vain"
        time.sleep(0.05)
    return value


def postgres_programs():
    """Debian keeps the server's programs off the PATH."""
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    return next((Path(path).parent for path in found if path), None)


@contextmanager
def running_postgres():
    """Yields a function that makes an empty database and gives its URL."""
    import psycopg

    programs, port = postgres_programs(), free_port()
    with tempfile.TemporaryDirectory() as folder:
        user = "nobody" if os.geteuid() == 0 else None  # the server refuses to run as root
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [programs / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, capture_output=True)

        def new_database():
            name = f"test_{time.monotonic_ns()}"
            with psycopg.connect(f"{url}/postgres", autocommit=True) as connection:
                connection.execute(f"CREATE DATABASE {name}")
            return f"{url}/{name}"

        url = f"postgresql://roadlens@127.0.0.1:{port}"
        run("initdb", "-U", "roadlens", "-A", "trust", "-E", "UTF8", "--no-sync")
        run("pg_ctl", "-o", f"-h 127.0.0.1 -p {port} -k ''", "-l", f"{folder}/log", "-w", "start")
        try:
            yield new_database
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """The example configuration, moved to a folder and to free loopback ports.

    `url` is for `--broker`. `port` is plain TCP; `tls_port` and `wss_port` show the certificate
    `ca`. Without `access_rules` anyone may do anything, and there is only `port`.
    """

    def __init__(self, folder, access_rules):
        self.folder, self.passwords, self.ca = folder, folder / "passwords", folder / "server.crt"
        self.port, self.tls_port, self.wss_port = free_port(), free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        text = (_EXAMPLE / "mosquitto.conf").read_text()
        if access_rules:
            self._make_secrets()
        else:
            text = text[: text.index("# Devices, over TLS")]
            text = re.sub(r"(?m)^(password|acl)_file.*", "", text)
            text = text.replace("allow_anonymous false", "allow_anonymous true")
        ports = {"1883": self.port, "8883": self.tls_port, "8884": self.wss_port}
        text = re.sub(r"(?m)^listener (\d+).*", lambda m: f"listener {ports[m[1]]} 127.0.0.1", text)
        text = re.sub(r" /(etc|var)/\S*/", f" {folder}/", text)
        (folder / "mosquitto.conf").write_text(("user root\n" if os.geteuid() == 0 else "") + text)

    def _make_secrets(self):
        password = secrets.token_hex(16)
        self.url = self.url.replace("//", f"//_collector:{password}@")
        shutil.copy(_EXAMPLE / "roadlens.acl", self.folder)
        for command in (
            f"mosquitto_passwd -c -b passwords _collector {password}",
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            "-subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout server.key -out server.crt",
        ):
            subprocess.run(command.split(), cwd=self.folder, check=True, capture_output=True)

    def start(self):
        with (self.folder / "log").open("a") as log:
            command = [MOSQUITTO, "-c", self.folder / "mosquitto.conf"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(lambda: self.process.poll() is not None or " running" in self._last_run())
        assert self.process.poll() is None and _listens(self.port), self._last_run()

    def _last_run(self):
        return (self.folder / "log").read_text().rpartition(" terminating")[2]

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.process.wait(30)
        with (self.folder / "log").open("a") as log:
            log.write("-- terminating\n")

    def restart(self, how=signal.SIGTERM):
        self.stop(how)
        self.start()

    def reload(self):
        """Read the password file again."""
        before = self._last_run().count("Reloading config")
        self.process.send_signal(signal.SIGHUP)
        wait_until(lambda: self._last_run().count("Reloading config") > before)


@contextmanager
def running_mosquitto(access_rules=False):
    with tempfile.TemporaryDirectory() as folder:
        broker = Mosquitto(Path(folder), access_rules)
        broker.start()
        try:
            yield broker
        finally:
            broker.stop(signal.SIGKILL)


class Service:
    """`roadlens serve` in a process of its own. Started again, it takes the same ports.

    It has `url`, `broker_url` (without a login), `mqtt_port` (None with a broker of your own),
    `admin_token`, and `client`, an httpx client that sends that token.
    """

    def __init__(self, data, log, settings):
        from roadlens.workflows.tokens import create_token

        self.data, self._log = Path(data), log
        self.settings = {"port": 0, "mqtt_port": 0} | settings
        database = settings.get("database")
        self.token = lambda name, role="device": create_token(self.data, name, role, database)
        self.admin_token = self.token(f"admin-{secrets.token_hex(4)}", "admin")

    def start(self):
        import httpx

        given = {f"ROADLENS_{k.upper()}": str(v) for k, v in self.settings.items() if v is not None}
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                [ROADLENS, "serve", "--data", self.data],
                env=os.environ | given,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,  # or other tests starve its parts of low priority
            )
        announced = re.search(r"http://127\.0\.0\.1:(\d+)", self.process.stdout.readline())
        assert announced, self.log()
        self.url = announced[0]
        headers = {"Authorization": f"Bearer {self.admin_token}"}
        self.client = httpx.Client(base_url=self.url, headers=headers, trust_env=False, timeout=60)
        self.mqtt_port = self.client.get("/v1/service").raise_for_status().json()["mqtt_port"]
        self.settings |= {"port": int(announced[1]), "mqtt_port": self.mqtt_port}
        broker = self.settings.get("broker") or f"mqtt://127.0.0.1:{self.mqtt_port}"
        self.broker_url = re.sub(r"//.*@", "//", broker)

    def stop(self, how=signal.SIGTERM):
        """Gives the exit status."""
        self.process.send_signal(how)
        self.process.stdout.close()
        return self.process.wait(60)

    def restart(self, how=signal.SIGKILL):
        self.stop(how)
        self.client.close()
        self.start()

    def parts(self):
        """The process id of each part that is up."""
        parts = self.client.get("/v1/service").json()["parts"]
        return {part["name"]: part["pid"] for part in parts if part["up"]}

    @contextmanager
    def holding_jobs(self):
        """No job ends meanwhile, unless it is the worker's first, which is slow to start."""
        held = psutil.Process(wait_until(lambda: self.parts().get("worker"))).children()
        for launcher in held:
            launcher.suspend()
        try:
            yield
        finally:
            for launcher in held:
                launcher.resume()

    def log(self):
        return self._log.read_text()


@contextmanager
def running_service(data, **settings):
    """Settings are named as in ServiceSettings: `running_service(folder, trip_silence_s=1)`."""
    with tempfile.TemporaryDirectory() as folder:
        service = Service(data, Path(folder) / "log", settings)
        try:
            service.start()
            yield service
        finally:
            service.stop()
