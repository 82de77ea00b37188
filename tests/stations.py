"""A stage on a virtual station, without the rest of a bench."""

from contextlib import contextmanager

from wafercal.base.settings import load_settings
from wafercal.bench.config import BenchConfig
from wafercal.bench.connect import open_station
from wafercal.bench.motion import Position, Stage

ALL = ["sentio", "velox", "nucleus"]
MODERN = ["sentio", "velox"]
PAD, SHORT = Position(x_um=400), Position(area="substrate", x_um=1000)
DIES = {(c, r): (5000.0 * c, 5000.0 * r) for c in range(-3, 4) for r in range(-2, 3)}


@contextmanager
def staged(rig, wrap=lambda station: station):
    config, warnings = load_settings(BenchConfig, rig.bench), []
    with open_station(config) as station:
        stage = Stage(wrap(station), config.prober, warnings.append)
        stage.warnings, stage.station = warnings, station
        yield stage


def touch(stage, position=PAD):
    with stage.touchdown(position, "a site"):
        pass


def on_a_pad(rig, stage, position=PAD):
    with stage.touchdown(position, "a site"):
        return rig.in_contact and rig._world._under_the_probes() is not None


def handlers(rig):
    return rig._simulator.instruments["prober"].handlers
