"""Headless Chromium, with the network cut off."""

import pytest


@pytest.fixture
def page(window):
    """The test fails if a script does, or if the page asks for anything beyond itself."""
    window.set_offline(True)
    page, troubles = window.new_page(), []
    page.on("pageerror", troubles.append)
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or troubles.append(r))
    yield page
    page.close()
    assert troubles == []


@pytest.fixture
def open_report(page, cli, tmp_path):
    def open_report(run, *options):
        assert cli("report", run, "-o", tmp_path / "r.html", *options).status == 0
        page.goto((tmp_path / "r.html").as_uri())
        page.wait_for_selector("body[data-ready]", timeout=20_000)
        return page

    return open_report
