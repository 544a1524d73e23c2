import pytest
from playwright.sync_api import expect

from tests.browsing import PATIENCE_MS, sign_in, take_shots, watched_page
from tests.servers import running_service

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="session")
def service(browser, tmp_path_factory):
    """One real service for all the workspace's tests, so none may count on its being empty."""
    with running_service(tmp_path_factory.mktemp("workspace"), trip_silence_s=1) as running:
        yield running


@pytest.fixture
def workspace(browser, service):
    """The home page, signed in as an admin. Go on with `workspace.goto("/#/fleet")`."""
    # Without a graphics card, a turning spinner takes the processor from the job it waits for.
    with watched_page(browser, service.url, reduced_motion="reduce") as page:
        sign_in(page, service.admin_token)
        yield page


@pytest.fixture(scope="session")
def shots():
    return take_shots
