"""Makes pyvisa.ResourceManager("virtual.toml@wafercal") open a virtual bench."""

from wafercal_sim.transports.visa import VirtualLibrary

WRAPPER_CLASS = VirtualLibrary
