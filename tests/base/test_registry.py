import os
import subprocess
import sys
from importlib.metadata import EntryPoint

import pytest

import wafercal as wc
from wafercal.base.hooks import Command, hookimpl
from wafercal.base.registry import Registry


def test_broken_plugins_are_named_and_the_others_work(tmp_path):
    info = tmp_path / "lab-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[wafercal]\ngone = lab_gone\ntypo = typo\nlate = late\n"
    )
    head = "from wafercal.base.hooks import hookimpl\n@hookimpl\n"
    (tmp_path / "typo.py").write_text(head + "def calibration_method(): return []\n")
    (tmp_path / "late.py").write_text(head + "def calibration_methods(): raise OSError('no DLL')\n")
    done = subprocess.run(
        [sys.executable, "-m", "wafercal", "plugins"],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "rsol" in done.stdout
    for part in (
        "lab:gone",
        "lab_gone",
        "did you mean 'calibration_methods'",
        "lab:late",
        "no DLL",
    ):
        assert part in done.stderr


def test_name_taken_twice_keeps_its_first_meaning():
    class Plugin:
        @hookimpl
        def commands(self):
            return [Command("hello", lambda: self)]

    registry, first = Registry(), Plugin()
    registry.add(first, "first")
    registry.add(Plugin(), "second")
    assert registry.find("commands", "hello").run() is first
    with pytest.raises(wc.WafercalError, match="second failed to load: first has taken 'hello'"):
        registry.find("commands", "other")


def test_only_an_entry_point_makes_a_plugin_installed():
    registry = Registry()
    registry.load(EntryPoint("lamp", "this_module_is_missing", "wafercal"))
    registry.load(EntryPoint("light", "string", "wafercal"))
    registry.add(object(), "script:heater")
    assert [registry.is_installed(n) for n in ("?:lamp", "?:light", "script:heater")] == [
        False,
        True,
        False,
    ]
    registry.remove(sys.modules["string"])
    assert not registry.is_installed("?:light")


def test_event_that_lacks_its_mark_is_warned_of(caplog):
    class Supply:
        finished = False

        @hookimpl
        def before_site(self):
            pass

        def after_site(self):
            pass

    Registry().add(Supply(), "lab")
    assert caplog.messages == [
        "The plugin lab has a function after_site without @hookimpl, so it is never called."
    ]
