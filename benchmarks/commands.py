"""The installed `roadlens` program, timed from outside."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROADLENS = Path(sys.executable).with_name("roadlens")


def run(*arguments: object) -> tuple[float, float]:
    """Wall seconds and peak gigabytes of one command. Its peak starts from this process's size."""
    words = [str(word) for word in arguments]
    with tempfile.TemporaryFile("w+") as said:
        start = time.perf_counter()
        child = subprocess.Popen([ROADLENS, *words], stdout=said, stderr=said)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        if child.returncode:
            said.seek(0)
            sys.exit(f"roadlens {' '.join(words)} failed:\n{said.read()}")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
