"""`wafercal rehearse`: a job that is meant for a real bench, run on a virtual one."""

import json
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import get_args

from wafercal.base.errors import WafercalError
from wafercal.base.files import write_whole
from wafercal.base.registry import installed
from wafercal.base.settings import read_toml
from wafercal.bench.bias.channels import Channel, SupplyConfig
from wafercal.bench.config import AnalyzerConfig, BenchConfig
from wafercal.job.loading import LoadedJob
from wafercal_sim import job_files
from wafercal_sim.config import AnalyzerModel

_MODELS = {"anritsu": "vectorstar", "copper-mountain": "cmt", "streamline": "e5080"}
_SUPPLY = SupplyConfig(driver="keithley2600", address="GPIB0::24::INSTR")
_FILE = """\
# The virtual bench for a rehearsal. docs/rehearsal.md has all keys. This file is yours to edit.
job = {job}

[analyzer]
model = "{model}"
max_ghz = {max_ghz:g}

# What is on each sub-site. One that is not given here gets a built-in device that suits it.
# Write {{ file = "mine.s2p" }}, {{ r_ohm = 50, l_ph = 20 }} or {{ delay_ps = 5 }}, for example.
[devices]
{devices}"""


def write_virtual_bench(job: LoadedJob, path: Path) -> None:
    try:
        job_path = Path(os.path.relpath(job.path.resolve(), path.parent.resolve()))
    except ValueError:  # on another drive
        job_path = job.path.resolve()
    text = _FILE.format(
        job=_quoted(job_path.as_posix()),
        model=_model_for(job),
        max_ghz=max(70, math.ceil(job.sweep.f_hz.max() / 1e9)),  # beyond 70 it is an ME7838
        devices="".join(f'# {_quoted(name)} = {{ like = "line" }}\n' for name in job.job.subsites),
    )
    write_whole(path, text.encode())


def _model_for(job: LoadedJob) -> str:
    """The model that the driver's name tells of, or else a PNA."""
    driver = job.bench.analyzer.driver.casefold()
    model = _MODELS.get(driver, driver)
    # Anritsu's segments need the user's own commands, and Siglent's model the user's own driver.
    needs_more = model == "sna5000" or (model in ("vectorstar", "shockline") and job.sweep.segments)
    return model if model in get_args(AnalyzerModel) and not needs_more else "pna"


def require_made_for(job: Path, path: Path) -> None:
    named = read_toml(path).get("job")
    if not isinstance(named, str) or (path.parent / named).resolve() != job.resolve():
        raise WafercalError(f"{path} does not name {job} as its job; choose another folder with -o")


def on_the_virtual_bench(job: LoadedJob, path: Path) -> LoadedJob:
    """With no address of a real instrument left in it, and no waiting."""
    prober = job_files.stand_in(job.bench.prober)
    lacks_switch_terms = job.bench.analyzer.options.get("switch_terms") is False
    options = {"switch_terms": False} if lacks_switch_terms else {}
    is_socket = prober.address.upper().endswith("::SOCKET")
    virtual = {"address": "TCPIP0::127.0.0.1::35555::SOCKET" if is_socket else "GPIB0::28::INSTR"}
    unattended = {"thermal": prober.thermal.model_copy(update={"realign": "auto"})}
    bench = BenchConfig(
        analyzer=AnalyzerConfig(address="TCPIP0::127.0.0.1::hislip0::INSTR", options=options),
        prober=prober.model_copy(update=virtual | unattended),
        supplies={"virtual": _SUPPLY} if job.bench.bias else {},
        bias=_on_the_virtual_supply(job.bench),
    ).model_copy(update={"visa": f"{path.resolve()}@wafercal"})
    quick = job.changed(wafer={"soak_s": None}) if job.job.wafer else job
    return replace(quick, bench=bench)


def _on_the_virtual_supply(bench: BenchConfig) -> dict[str, Channel]:
    outputs = {name: 1 if channel.is_control else 2 for name, channel in bench.bias.items()}
    if len(set(outputs.values())) < len(outputs):
        raise WafercalError("the virtual bench has one gate or base, and one drain or collector")
    keys = {"supply": "virtual", "step_s": 0.0, "settle_s": 0.0}
    return {n: c.model_copy(update=keys | {"output": outputs[n]}) for n, c in bench.bias.items()}


def plugins_at_the_sites() -> list[str]:
    """Those of the lab that act at each site, perhaps on instruments that are real."""
    hooks = installed().manager.hook
    acting = [*hooks.before_site.get_hookimpls(), *hooks.after_site.get_hookimpls()]
    ours = f"{__package__}.plugin"
    return sorted({impl.plugin_name for impl in acting if impl.function.__module__ != ours})


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
