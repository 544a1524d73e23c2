"""What a figure was measured on."""

import os
import platform
import re
import subprocess
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import psutil

from benchmarks.places import ROOT

PACKAGES = "roadlens numba numpy scipy pandas opencv-python-headless aequilibrae eclipse-sumo"


def _processor() -> str:
    """A virtual machine may hide the model's name, so its family and number are given too."""
    with suppress(OSError):
        keys = "model name|cpu family|model|cpu MHz|cache size"
        found = dict(re.findall(rf"^({keys})\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.M))
        return ", ".join(f"{key} {value}" for key, value in found.items())
    return platform.processor()


def _commit() -> str:
    with suppress(OSError, subprocess.CalledProcessError):
        command = ["git", "describe", "--always", "--dirty"]
        return subprocess.check_output(command, cwd=ROOT, text=True).strip()
    return "unknown"


def description() -> str:
    facts = {
        "processor": _processor(),
        "cores": os.cpu_count(),
        "memory": f"{psutil.virtual_memory().total / 1e9:.0f} GB",
        "load at the start": f"{psutil.getloadavg()[0]:.2f}",
        "system": platform.platform(),
        "Python": platform.python_version(),
        "commit": _commit(),
    }
    for name in PACKAGES.split():
        with suppress(PackageNotFoundError):
            facts[name] = version(name)
    return "".join(f"{name}: {value}\n" for name, value in facts.items())
