"""Each page's commands and Python snippets, run in order in a folder of stand-ins."""

import gc
import os
import re
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from roadlens.cli.app import app
from roadlens.core.compiled import limited_threads
from roadlens.simulation.micro.laws import catalogue
from tests.docs import manual
from tests.docs.stand_ins import change_settings, write_stand_ins

# By a pattern for the command. All of these are still parsed, in test_pages.py.
NOT_RUN = {
    "^serve ": "It runs until it is stopped. tests/api/test_service.py starts it.",
    "^fleet replay ": "It needs a broker. tests/workflows/service/test_collector.py has one.",
    "--scheduler tcp://HOST": "It needs the reader's own Dask cluster.",
}
# Flags that are added, so that a command does less of the same work. Scenarios also end at 30 s.
SHORTER = {
    "^calibrate .* --model all": "--model idm,chandler",
    "^simulate .* --replications": "--replications 2",
    "^compare ": "--min-replications 2 --max-replications 2",
    "^plan routes ": "--evaluations 2000",
    "^plan streets network ": "--evaluations 10",
    "^plan evacuation harbour ": "--seconds 0.5",
}
PAGES = [
    page
    for page in manual.PAGES
    if manual.commands(page) or any(block.language == "python" for block in manual.blocks(page))
]


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stand-ins")
    write_stand_ins(folder)
    return folder


@pytest.fixture
def folder(stand_ins, tmp_path, monkeypatch):
    shutil.copytree(stand_ins, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("ROADLENS_")]:
        monkeypatch.delenv(name)
    # The manual adds a car-following model, which other tests must not find.
    monkeypatch.setattr(catalogue, "_models", dict(catalogue._models))
    # Charts are built but not painted, which would take a third of the time. The workflows' own
    # tests paint them.
    monkeypatch.setattr(Figure, "draw", lambda figure, renderer: None)
    gc.freeze()  # spares the collector the objects of the libraries
    with limited_threads(1):
        yield
    gc.unfreeze()


def run_command(arguments):
    text = " ".join(arguments)
    if any(re.search(pattern, text) for pattern in NOT_RUN):
        return
    added = [flags for pattern, flags in SHORTER.items() if re.search(pattern, text)]
    if arguments[0] in ("simulate", "compare") and arguments[1].endswith(".yaml"):
        change_settings(Path(arguments[1]), duration_s=30, warm_up_s=5)
    words = [name for word in arguments for name in _expanded(word)] + " ".join(added).split()
    status = app(words, standalone_mode=False)
    assert not status, text
    if "--out" in words:
        out = Path(words[words.index("--out") + 1])
        assert out.is_file() or any(out.iterdir()), text


def _expanded(word):
    found = sorted(map(str, Path().glob(word))) if re.search(r"[*?]", word) else []
    return found or [word]


def run_shell(block, already_run):
    """Runs `roadlens`, and what sets it up: `cd`, `echo >>` and `cat >`. No other program."""
    for name, text in re.findall(r"cat > ([\w.-]+) <<'EOF'\n(.*?)^EOF", block.text, re.S | re.M):
        Path(name).write_text(text)
    for line in manual.shell_lines(block):
        if line.startswith("cd "):
            os.chdir(shlex.split(line)[1])
        elif echo := re.fullmatch(r"echo '(.*)' >> (\w[\w./-]*)", line):
            with Path(echo[2]).open("a") as file:
                print(echo[1], file=file)
        for arguments in manual.commands_in(line):
            if arguments not in already_run:
                run_command(arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_page_can_be_followed(page, folder):
    # The README repeats commands of the pages, and those need to run only once.
    repeats = [arguments for other in PAGES[1:] for arguments in manual.commands(other)]
    for block in manual.blocks(page):
        if block.language == "python":
            exec(compile(block.text, page.name, "exec"), {"__name__": "snippet"})
        else:
            run_shell(block, repeats if page == manual.README else [])


def test_every_exception_is_still_needed():
    texts = [" ".join(arguments) for page in PAGES for arguments in manual.commands(page)]
    for pattern in (*NOT_RUN, *SHORTER):
        assert any(re.search(pattern, text) for text in texts), pattern
