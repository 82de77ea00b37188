"""The whole file of a virtual bench, and what a job implies for it."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, NonNegativeInt, ValidationInfo, model_validator

from wafercal.base.errors import about
from wafercal.base.settings import RelativePath, Settings, beside
from wafercal_sim import job_files
from wafercal_sim.config.analyzer import Analyzer, Drift, Noise, Port, Probes, Timing
from wafercal_sim.config.bias import Supply, Tees, one_to_a_port
from wafercal_sim.config.faults import Fault
from wafercal_sim.config.quantities import Decibels
from wafercal_sim.config.specimens import Device, Substrate, Wafer
from wafercal_sim.config.station import Contact, Prober


class VirtualConfig(Settings):
    seed: NonNegativeInt = Field(default=0, description="The seed of all that is random.")
    job: RelativePath | None = Field(
        default=None,
        description="A job, whose files then describe the wafer, the substrate and the station.",
    )
    analyzer: Analyzer = Field(default=Analyzer(), description="The virtual analyzer.")
    prober: Prober = Field(default=Prober(), description="The virtual probe station.")
    port1: Port = Field(default=Port(), description="The error box of the analyzer's port 1.")
    port2: Port = Field(
        default=Port(directivity_db=-23, match_db=-17, cable_delay_ps=750, switch_term_db=-15),
        description="The error box of its port 2.",
    )
    port3: Port = Field(
        default=Port(directivity_db=-28, match_db=-19, cable_delay_ps=680, switch_term_db=-16),
        description="The third error box of a four-port analyzer.",
    )
    port4: Port = Field(
        default=Port(directivity_db=-24, match_db=-22, cable_delay_ps=910, switch_term_db=-20),
        description="Its fourth.",
    )
    probes: Probes = Field(default=Probes(), description="The probes, and how they are cabled.")
    leakage_db: Decibels | None = Field(
        default=None, description="The leakage between the ports; left out, there is none."
    )
    noise: Noise = Field(default=Noise(), description="The noise of the receivers.")
    drift: Drift = Field(default=Drift(), description="The drift of one port.")
    contact: Contact = Field(default=Contact(), description="The scatter of the contacts.")
    substrate: Substrate = Field(
        default=Substrate(), description="The true values of the built-in standards."
    )
    wafer: Wafer = Field(default=Wafer(), description="The virtual wafer.")
    timing: Timing = Field(default=Timing(), description="How long the instruments take.")
    supplies: Annotated[tuple[Supply, ...], AfterValidator(one_to_a_port)] = Field(
        default=(), description="The DC supplies, of which there are none unless given."
    )
    tees: Tees = Field(default=Tees(), description="What lies between the supplies and the probes.")
    faults: tuple[Fault, ...] = Field(
        default=(), description="The faults that strike during a run."
    )
    devices: dict[str, Device] = Field(
        default_factory=dict, description="By sub-site, your own devices."
    )
    standards: dict[str, Device] = Field(
        default_factory=dict,
        description="By name, standards on a substrate that are not as the kit says.",
    )

    @model_validator(mode="after")
    def _is_cabled(self) -> Self:
        cabled = self.probes.ports
        if len(set(cabled)) < len(cabled) or max(cabled) > self.analyzer.ports:
            raise ValueError(
                f"probes.ports: each tip needs one of the analyzer's {self.analyzer.ports} ports"
            )
        if self.probes.coupling_ff and len(cabled) == 2:
            raise ValueError("probes.coupling_ff: only GSGSG probes have neighbouring tips")
        if self.drift.port > len(cabled):
            raise ValueError(f"drift.port: the probes have only {len(cabled)} tips")
        return self

    @model_validator(mode="before")
    @classmethod
    def _instruments_of_the_job(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, Mapping) or table.get("job") is None:
            return table
        with about("job"):
            job, bench = job_files.read_job(beside(str(table["job"]), info))
        implied: dict[str, dict[str, Any]] = {
            "prober": job_files.station_keys(bench),
            "analyzer": job_files.analyzer_keys(job.sweep),
            "probes": {"ports": job_files.cabling(job.sweep)},
        }
        if not all(isinstance(table.get(name, {}), Mapping) for name in implied):
            return table
        filled = dict(table)
        for name, keys in implied.items():  # what the file itself says wins
            filled[name] = {**keys, **table.get(name, {})}
        if bench.bias:
            filled.setdefault("supplies", [{}])
        return filled
