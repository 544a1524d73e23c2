"""Using the workspace in a browser, as tests and benchmarks do."""

import os
import re
from contextlib import contextmanager
from pathlib import Path

PATIENCE_MS = 120_000  # only a test that fails waits this long
_SETTLED = "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
# Each new window would prepare its address bar as a web page, which costs more than most tests.
_UNUSED = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,PreloadTopChromeWebUI,InitialWebUI"


def lean_chromium(playwright, program):
    """Chromium heeds only the last list of disabled features, so Playwright's is looked up."""
    with playwright.chromium.launch(executable_path=program) as first:
        command = first.new_browser_cdp_session().send("SystemInfo.getInfo")["commandLine"]
    disabled = ",".join([*re.findall(r"--disable-features=(\S+)", command), _UNUSED])
    return playwright.chromium.launch(
        executable_path=program, args=[f"--disable-features={disabled}"]
    )


@contextmanager
def watched_page(browser, *hosts, **options):
    """A page that must log no error and ask only `hosts`. The first is its base URL.

    A test that provokes a refusal says so first: `page.expected_errors.append("401")`.
    """
    options = {"viewport": {"width": 1280, "height": 900}, "timezone_id": "UTC"} | options
    context = browser.new_context(base_url=hosts[0], **options)
    context.set_default_timeout(PATIENCE_MS)
    allowed, faults = ("data:", "blob:", *(f"{host}/" for host in hosts)), []
    context.on("request", lambda asked: asked.url.startswith(allowed) or faults.append(asked.url))
    context.on("weberror", lambda fault: faults.append(f"{fault.error}\n{fault.error.stack}"))
    context.on(
        "console",
        lambda line: line.type == "error" and faults.append(f"{line.text} {line.location['url']}"),
    )
    page = context.new_page()
    page.expected_errors = []
    try:
        yield page
    finally:
        context.close()
    faults = [fault for fault in faults if not any(text in fault for text in page.expected_errors)]
    assert not faults, faults


def sign_in(page, token):
    page.goto(f"/#token={token}")
    page.locator("main:not([aria-busy]) h1", has_text="Home").wait_for()


def take_shots(page, name):
    """Check both widths for sideways overflow; save them if ROADLENS_SHOTS names a folder."""
    before = page.viewport_size
    for width in (400, 1280):
        page.set_viewport_size({"width": width, "height": 900})
        page.evaluate(_SETTLED)
        if folder := os.environ.get("ROADLENS_SHOTS"):
            page.screenshot(path=Path(folder) / f"{name}-{width}.png", full_page=True)
        needed = page.evaluate("() => document.documentElement.scrollWidth")
        assert needed <= width, f"{name} is {needed} px wide in a window of {width} px"
    page.set_viewport_size(before)
