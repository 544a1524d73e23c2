import os
import subprocess
import sys

from roadlens.core import kernel_cache
from roadlens.core.kernel_cache import private_folder

# Permissions do not bind root, so the folders are made unwritable by being files.
PROGRAM = """
import roadlens.core
roadlens.core.__path__.insert(0, {folder!r})
from roadlens.core.compiled import kernel
@kernel
def answer():
    return 42
print(answer(), len(answer.stats.cache_hits))
"""


def test_kernels_are_cached_without_a_writable_package_or_home(tmp_path):
    package, temporary = tmp_path / "package", tmp_path / "temporary"
    package.mkdir()
    temporary.mkdir()
    (package / "__pycache__").touch()
    (package / "kernel_cache.py").symlink_to(kernel_cache.__file__)
    (package / "program.py").write_text(PROGRAM.format(folder=str(package)))
    places = {"HOME": os.devnull, "TMPDIR": str(temporary)}
    command = [sys.executable, package / "program.py"]
    runs = [subprocess.check_output(command, env=places, text=True) for _ in range(2)]
    assert runs == ["42 0\n", "42 1\n"]
    assert list(temporary.rglob("program.answer*.nbc"))


def test_a_folder_that_others_could_fill_is_not_used(tmp_path):
    lasting = private_folder(tmp_path)
    assert private_folder(tmp_path) == lasting
    lasting.chmod(0o777)
    assert private_folder(tmp_path) != lasting
    lasting.rmdir()
    lasting.symlink_to(private_folder(tmp_path.parent))
    assert private_folder(tmp_path) != lasting
