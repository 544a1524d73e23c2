import json
import os
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from roadlens.cli.app import app

EVACUATION = Path(__file__).parents[2] / "examples" / "planning" / "evacuation"
LIMITED = """
from roadlens.cli.threads import with_threads

@with_threads
def command():
    import scipy.linalg
    from threadpoolctl import threadpool_info
    from roadlens.core.compiled import thread_count

    print({thread_count(), *(pool["num_threads"] for pool in threadpool_info())})

command(threads=1)
"""


def test_threads_also_limit_what_the_command_imports():
    free = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    assert subprocess.check_output([sys.executable, "-c", LIMITED], text=True, env=free) == "{1}\n"


def test_evacuation_flags_overrule_the_settings_file(tmp_path):
    def run(*flags):
        files = [EVACUATION / "six-nodes", "--settings", EVACUATION / "six-nodes.yaml"]
        words = ["plan", "evacuation", *files, "--free-only", "--out", tmp_path, *flags]
        return CliRunner().invoke(app, list(map(str, words)))

    assert run("--seed", 7, "--seconds", 3).exit_code == 0
    settings = json.loads((tmp_path / "summary.json").read_text())["settings"]
    assert (settings["seed"], settings["plan"]["seconds"]) == (7, 3)
    assert run("--seconds", 0).exception.place == "--seconds"
