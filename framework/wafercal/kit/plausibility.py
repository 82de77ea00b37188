"""Flags a coefficient that is off by orders of magnitude, as a slip of units leaves it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wafercal.kit.standard import Standard

# Bounds on the magnitude of a non-zero value, wide enough for on-wafer and type-N standards.
_USUAL = {
    "c0_ff": (0.1, 1e3),
    "c1_e27_f_per_hz": (1e-3, 5e4),
    "c2_e36_f_per_hz2": (1e-5, 1e4),
    "c3_e45_f_per_hz3": (1e-7, 1e3),
    "l0_ph": (0.05, 1e3),
    "l1_e24_h_per_hz": (1e-3, 5e4),
    "l2_e33_h_per_hz2": (1e-5, 1e4),
    "l3_e42_h_per_hz3": (1e-7, 1e3),
    "r_ohm": (1, 1e4),
    "delay_ps": (1e-3, 5e4),  # a load's inductance is sometimes entered as 0.003 ps of 500 ohm
    "loss_gohm_per_s": (0.02, 1e3),
    "offset_z0_ohm": (1, 1e3),
    "loss_db": (1e-4, 60),
    "loss_at_ghz": (0.01, 2e3),
    "length_um": (10, 1e7),
    "offset_um": (1, 1e6),
    "width_um": (50, 6e5),
    "height_um": (25, 3e5),
    "resistivity_ohm_m": (1e-9, 1e-5),
}
_LONGEST_OFFSET_PS = 1e3


def unit_slips(name: str, standard: "Standard") -> Iterator[str]:
    for key, value in standard.stated().items():
        if key not in _USUAL:
            continue
        low, high = _USUAL[key]
        if key == "delay_ps" and not standard.transmits:
            high = _LONGEST_OFFSET_PS
        by_port = value if isinstance(value, tuple) else (value,)
        if any(each and not low <= abs(each) <= high for each in by_port):
            yield (
                f"Standard {name!r} has {key} = {value}, which is implausible (usually {low:g} to "
                f"{high:g} in size). Check its unit."
            )
