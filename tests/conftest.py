import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.browsing import lean_chromium
from tests.servers import postgres_programs, running_postgres

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# The two large sets of kernels compile side by side. Long tests follow, so that none is left to
# run alone at the end.
EARLY = (
    "tests/safety/test_conflicts.py",
    "tests/simulation/micro/test_engine.py",
    "tests/safety/",
    "tests/simulation/",
    "tests/workspace/",
    "tests/api/",
    "tests/docs/",
    "tests/workflows/",
)


def pytest_collection_modifyitems(items):
    def turn(item):
        return next((at for at, start in enumerate(EARLY) if item.nodeid.startswith(start)), 99)

    items.sort(key=turn)


@pytest.fixture(scope="session")
def shared_data():
    """Real recordings, which may not be redistributed and so are read in place."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real recordings are not beside the checkout, in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session")
def roadlens():
    """Run the installed program as a user would; give back the finished process."""
    program = Path(sys.executable).with_name("roadlens")

    def run(*arguments):
        return subprocess.run([program, *map(str, arguments)], capture_output=True, text=True)

    return run


@pytest.fixture(scope="session")
def browser():
    """The Chromium on the PATH, driven by Playwright."""
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        pytest.skip("there is no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield lean_chromium(playwright, program)


@pytest.fixture
def open_page(browser, tmp_path):
    """Open HTML from a file. The test fails if the page logs an error or asks for anything."""
    context = browser.new_context(viewport={"width": 1200, "height": 900}, offline=True)
    faults = []
    file = tmp_path / "page.html"

    def note_request(request):
        if request.url != file.as_uri() and not request.url.startswith("data:"):
            faults.append(request.url)

    context.on("request", note_request)
    context.on("weberror", lambda fault: faults.append(fault.error))
    context.on("console", lambda line: line.type == "error" and faults.append(line.text))

    def open_html(html):
        file.write_text(html, encoding="utf-8")
        page = context.new_page()
        page.goto(file.as_uri())
        return page

    yield open_html
    context.close()
    assert faults == []


@pytest.fixture(scope="session")
def postgres():
    """A function that makes an empty database on a real server, and gives its URL."""
    if not postgres_programs():
        pytest.skip("PostgreSQL is not installed")
    with running_postgres() as new_database:
        yield new_database


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """None, which means SQLite in the data folder, and then an empty PostgreSQL database."""
    return request.getfixturevalue("postgres")() if request.param == "postgresql" else None
