"""Judges what a station reports of its set-up, before anything moves on the strength of it."""

from collections.abc import Collection

from wafercal.bench.config import WAFER, Area, ProberConfig
from wafercal.bench.station import LastingFault, Setup

UNVERIFIED_SIGN = (
    "the bench file gives no positioner_sign, so the positioner's direction is a guess, and a "
    "wrong one drives the probes into each other. `wafercal check` tests it with a small step."
)
ON_YOUR_WORD = "A driver that cannot ask needs contact_height_is_set = true in [prober.options]."


def no_contact_height(place: str) -> LastingFault:
    return LastingFault(
        f"contact height not set for {place}; set it on the station. {ON_YOUR_WORD}"
    )


def require_ready(name: str, area: Area, setup: Setup, config: ProberConfig) -> list[str]:
    """Refuse an area that is not fit to be probed, and return the doubts about one that is."""
    if setup.has_contact_height is False:
        raise no_contact_height(repr(name))
    if setup.has_home is False:
        raise LastingFault(f"home not set for {name!r}; set it on the station")
    if setup.has_vacuum is False and area.needs_vacuum:
        raise LastingFault(
            f"the station does not report vacuum under {name!r}, which could slide unseen. Switch "
            f"it on; or, if it is held otherwise, set needs_vacuum = false under "
            f"[prober.areas.{name}]."
        )
    if not config.least_gap_um:
        return []
    if setup.gap_um is None:
        return [
            "the station does not tell its separation gap. Make sure that it clears the wafer's "
            "bow, and then set least_gap_um = 0 under [prober]."
        ]
    if setup.gap_um < config.least_gap_um:
        raise LastingFault(
            f"the separation gap on {name!r} is {setup.gap_um:g} um, and least_gap_um is "
            f"{config.least_gap_um:g}; the probes could scrape. Widen it on the station."
        )
    return []


def doubts_about_level(name: str, area: Area) -> list[str]:
    """An area without a site of its own is reached and touched at the wafer's heights."""
    if name == WAFER or area.site is not None or area.level_with_wafer:
        return []
    return [
        f"area {name!r} is probed at the wafer's contact height, and the probes crash if it lies "
        f"higher. Once you have made sure, set level_with_wafer = true under [prober.areas.{name}]."
    ]


def require_positioner_known(
    x_um: float, y_um: float, spacings_um: Collection[float], tolerance_um: float
) -> None:
    """Anywhere else, its home may be stale, and going there could hit the other probe."""
    if abs(y_um) > tolerance_um or all(abs(x_um - s) > tolerance_um for s in spacings_um):
        raise LastingFault(
            f"the positioner stands {x_um:g} um in x and {y_um:g} um in y from its home, which is "
            "no spacing of this job, and moving it could hit the other probe. On the station, "
            "bring the probes to their usual spacing and set the positioner's home there."
        )
