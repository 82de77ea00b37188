"""The file that describes a virtual bench. Every key has a default."""

from wafercal_sim.config.analyzer import Analyzer, AnalyzerModel, Drift, Noise, Port, Timing
from wafercal_sim.config.bias import Tees
from wafercal_sim.config.faults import Fault
from wafercal_sim.config.specimens import Device, Substrate, Wafer
from wafercal_sim.config.station import Contact, Prober, ProberModel
from wafercal_sim.config.whole import VirtualConfig

__all__ = [
    "Analyzer",
    "AnalyzerModel",
    "Contact",
    "Device",
    "Drift",
    "Fault",
    "Noise",
    "Port",
    "Prober",
    "ProberModel",
    "Substrate",
    "Tees",
    "Timing",
    "VirtualConfig",
    "Wafer",
]
