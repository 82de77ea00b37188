import compileall
import gc
import json
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from wafercal.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def has_room_for_programs(folder):
    if not os.access(folder, os.W_OK):
        return False
    disk = os.statvfs(folder)
    return disk.f_bavail * disk.f_frsize > 6e9 and not disk.f_flag & os.ST_NOEXEC


def pytest_configure():
    # On a disk the tests would spend a tenth of their time waiting for fsync.
    if sys.platform == "linux" and has_room_for_programs("/dev/shm"):
        tempfile.tempdir = os.environ.setdefault("TMPDIR", "/dev/shm")
    # Under PYTHONDONTWRITEBYTECODE each child process would compile the sources anew.
    for folder in ("framework", "plugins", "sim"):
        compileall.compile_dir(ROOT / folder, quiet=2)


def pytest_collection_finish():
    gc.freeze()  # so that no collection walks through the large libraries that the tests import


@pytest.fixture(scope="session")
def shared():
    """The folder of real measurements and Touchstone samples beside the checkout."""
    if not (SHARED / "data").is_dir():
        reason = "the folder ../shared with the real data is missing"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a wafercal command line in this process."""

    def run(*args):
        capsys.readouterr()
        status = main([str(arg) for arg in args])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts background jobs with SIGINT ignored, and our children would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(autouse=True)
def no_test_may_damage_the_probes(probe_damage):
    return probe_damage


@pytest.fixture
def rig(virtual_bench):
    """The starter job on six dies, with a short sweep and no waiting."""
    dies = "".join(f"{column},{row}\n" for row in (1, 0) for column in (-1, 0, 1))
    (virtual_bench.folder / "wafer.csv").write_text(f"column,row\n{dies}")
    sweep = {"start_ghz": 1, "points": 40}
    virtual_bench.edit("job", sweep=sweep, monitor={"every_sites": 10}, recovery={"link_wait_s": 0})
    virtual_bench.output = virtual_bench.folder / "run.wrun"
    return virtual_bench


@pytest.fixture(scope="module")
def window():
    """Of Chromium. Tests open tabs in it, since a new window costs a second or two."""
    from playwright.sync_api import sync_playwright

    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not path:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        flags += ["--disable-gpu", "--disable-software-rasterizer"]  # no page uses WebGL
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        window = browser.new_context(viewport={"width": 1366, "height": 768})
        window.new_page()  # which keeps it open
        yield window
