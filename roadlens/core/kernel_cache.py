"""A place for compiled kernels where neither the package's folder nor the home is writable."""

import atexit
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

import numba


def provide_kernel_cache() -> None:
    """Leave the choice to numba, unless it finds no folder and so would refuse every kernel."""
    try:
        numba.njit(cache=True)(provide_kernel_cache)  # looks for a folder, and compiles nothing
    except RuntimeError:
        folder = str(private_folder(Path(tempfile.gettempdir())))
        os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]
        # Without a home, matplotlib would complain and list the fonts anew on every run.
        os.environ.setdefault("MPLCONFIGDIR", str(Path(folder, "matplotlib")))


def private_folder(parent: Path) -> Path:
    """This user's lasting folder in `parent`, or one for this run if others could write to it.

    Loading a cached kernel runs its code, so a folder that someone else prepared is never used.
    """
    with suppress(OSError, AttributeError):  # Windows has no user ids
        folder = parent / f"roadlens-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        is_private = found.st_uid == os.getuid() and found.st_mode & 0o777 == 0o700
        if is_private and stat.S_ISDIR(found.st_mode):
            return folder
    folder = Path(tempfile.mkdtemp(prefix="roadlens-kernels-", dir=parent))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
