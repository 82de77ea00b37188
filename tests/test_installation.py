"""wafercal as users get it: installed elsewhere, and run as a program."""

import json
import os
import subprocess
import sys
import venv
from contextlib import suppress
from pathlib import Path

import pytest

import wafercal as wc
from runs import worst_error

ROOT = Path(__file__).resolve().parents[1]


def run(*line, **keys):
    done = subprocess.run(line, capture_output=True, text=True, **keys)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path, monkeypatch):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    venv.create(tmp_path / "env")
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    pip = (sys.executable, "-m", "pip", "--python", tmp_path / "env")
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # compile what is used, and once
    for number, source in enumerate([*tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}"]):
        if number:
            run(*pip, "uninstall", "--yes", "wafercal")
        run(*pip, "install", "--no-compile", source)
        run(scripts / "wafercal", "demo", cwd=tmp_path)  # the second replaces the first
        status = json.loads(
            run(scripts / "wafercal", "status", "--json", tmp_path / "wafercal-demo/run.wrun")
        )
        assert status["done"] == status["total"] >= 50
        assert "Every site was measured" in (tmp_path / "wafercal-demo/report.html").read_text(
            "utf-8"
        )


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("from wafercal import *", {"pyvisa", "plotly", "jinja2", "skrf", "pytest"}),
        (
            "from wafercal.cli import main; main(['--help'])",
            {"pyvisa", "plotly", "numpy", "starlette", "pydantic"},
        ),
    ],
)
def test_start_up_loads_nothing_heavy(code, heavy):
    loaded = run(sys.executable, "-c", f"{code}; import sys; print(*sys.modules)").split()
    assert heavy.isdisjoint(loaded)


def test_init_and_demo_never_replace_a_users_files(rig, cli):
    assert "has its own" in cli("init", rig.folder).err
    assert "has its own" in cli("demo", "-o", rig.folder).err
    rig.edit("job", wafer={"lot": "mine"})
    cli("run", rig.job, "-o", rig.folder / "mine/run.wrun")
    assert "not an earlier demo" in cli("demo", "-o", rig.folder / "mine").err
    assert wc.read_run(rig.folder / "mine/run.wrun").state == "finished"


def test_job_moves_to_a_served_bench_by_its_bench_file_alone(rig, cli):
    line = [sys.executable, "-m", "wafercal", "sim", "serve", rig.folder / "virtual.toml"]
    with subprocess.Popen(
        [*line, "--analyzer-port=0", "--prober-port=0"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            addresses = dict(server.stdout.readline().split() for _ in range(2))
            rig.edit("bench", visa="@py", **{role: {"address": a} for role, a in addresses.items()})
            assert cli("run", rig.job, "-o", rig.output).status == 0
            taken = f"--analyzer-port={addresses['analyzer'].split('::')[2]}"
            assert "choose another with --analyzer-port" in cli("sim", "serve", taken).err
        finally:
            server.terminate()
    assert worst_error(rig) < 0.02


def test_progress_is_a_live_bar_on_a_terminal(rig):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    line, shown = [sys.executable, "-m", "wafercal", "run", rig.job, "-o", rig.output], b""
    with subprocess.Popen(
        line, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while chunk := terminal.read(4096):
                shown += chunk
    assert all(part in shown for part in (b"42/42", b"die yield", b" left", b"\x1b[2K"))
