"""Virtual benches whose true standards and contacts are drawn from what the kit states."""

import numpy as np

import wafercal as wc
from wafercal_sim.config import VirtualConfig
from wafercal_sim.physics.world import GAP_UM, SITES, World

F = np.linspace(4e9, 40e9, 10)
CONTACT = {"r_ohm": 0.03, "l_ph": 0.2, "c_ff": 0.1, "placement_um": 1.0}
# -115 dBm/Hz in 1 kHz at -15 dBm, shared between the real and the imaginary part
SCATTER = {"noise": np.sqrt(1e-7 / 2), "placement_um": 1.0}
SCATTER |= {f"contact_{key}": CONTACT[key] for key in ("r_ohm", "l_ph", "c_ff")}
LINES = {f"line{um}": um for um in (900, 1800, 3500)}
PS_PER_UM, DB_PER_UM = 39 / 5050, 0.75 / 5050
KIT = wc.Kit(
    "uncertain",
    {
        "open": wc.Standard(kind="open", c0_ff=-9.3, uncertainty={"c0_ff": [0.4, 0.4]}),
        "short": wc.Standard(kind="short", l0_ph=2.4, uncertainty={"l0_ph": 0.6}),
        "load": wc.Standard(
            kind="load", r_ohm=50, l0_ph=-3.5, uncertainty={"r_ohm": [0.15, 0.15], "l0_ph": 0.8}
        ),
        "bend": wc.Standard(kind="reciprocal"),
        "thru": wc.Standard(
            kind="thru",
            length_um=200,
            delay_ps=1,
            loss_db=0.02,
            loss_at_ghz=40,
            uncertainty={"delay_ps": 0.01},
        ),
        **{
            n: wc.Standard(kind="line", length_um=um, uncertainty={"length_um": 5})
            for n, um in LINES.items()
        },
    },
)
STANDARDS = {
    "rsol": ("open", "short", "load", "bend"),
    "lrrm": ("open", "short", "load", "thru"),
    "mtrl": ("short", "thru", *LINES),
}
PLANE_UM = -0.5 / PS_PER_UM  # half the thru's delay, measured out along the lines


def random_bench(method, seed, f=F):
    """A calibration, a raw transistor, and that transistor's truth."""
    rng = np.random.default_rng([seed, 99])
    # Each method's own premises hold: LRRM's reflects are equal, and TRL's thru is of the lines.
    open_ff = (
        -9.3 + 0.4 * rng.normal(size=2) if method == "rsol" else [-9.3 + 0.4 * rng.normal()] * 2
    )
    substrate = {
        "open_c_ff": tuple(open_ff),
        "short_l_ph": 2.4 + 0.6 * rng.normal(),
        "load_r_ohm": tuple(50 + 0.15 * rng.normal(size=2)),
        "load_l_ph": -3.5 + 0.8 * rng.normal(),
        "thru_delay_ps": 1 + 0.01 * rng.normal() * (method == "lrrm"),
        "thru_loss_db": -2 * PLANE_UM * DB_PER_UM if method == "mtrl" else 0.02,
        "length_errors_um": {name: 5 * rng.normal() for name in LINES},
    }
    keys = {
        "port1": {"random": True},
        "port2": {"random": True},
        "noise": {"floor_dbm_per_hz": -115},
    }
    world = World(VirtualConfig(seed=seed, substrate=substrate, contact=CONTACT, **keys))

    def sweep(x_um, y_um, spacing_um=0):
        world.move_z(GAP_UM)
        world.set_spacing(spacing_um)
        world.move_to(x_um, y_um)
        world.move_z(0)
        return world.test_set.with_noise(world.waves(f), 1000, -15, 1)

    raw = {}
    for name in STANDARDS[method]:
        at = world.structures[name]
        raw[name] = wc.Network(
            f, sweep(SITES[1].x_um + at.x_um, SITES[1].y_um + at.y_um, at.spacing_um).b
        )
    a, b = sweep(SITES[1].x_um + 3000, SITES[1].y_um)
    switch_terms = (a[:, 1, 0] / b[:, 1, 0], a[:, 0, 1] / b[:, 0, 1])
    options = {"plane_um": PLANE_UM} if method == "mtrl" else {}
    cal = wc.solve(
        method, KIT, raw, switch_terms=switch_terms, options=options, uncertainty=SCATTER
    )
    return cal, wc.Network(f, sweep(400, 400).b), world.truth(f, "transistor", (0, 0))


def coverage(method, benches):
    """By S-parameter, how often the 95 % ellipse holds the truth."""
    inside = []
    for seed in range(benches):
        cal, raw, truth = random_bench(method, seed)
        result = wc.propagate(cal).correct(raw)
        miss = (result.network.s - truth).reshape(-1, 4, 1).view(float)[..., None]
        blocks = np.stack(
            [result.covariance[:, i : i + 2, i : i + 2] for i in (0, 2, 4, 6)], axis=1
        )
        inside.append((miss * np.linalg.solve(blocks, miss)).sum(axis=(-2, -1)) < 5.991)
    return np.mean(inside, axis=(0, 1))


def linear_over_monte_carlo(method, trials):
    """The ratio of every standard uncertainty, on one bench."""
    cal, raw, _ = random_bench(method, 0)
    linear, drawn = (wc.propagate(cal, trials=n).correct(raw) for n in (0, trials))
    return np.array(
        [getattr(linear, u) / getattr(drawn, u) for u in ("u_real", "u_imag", "u_db", "u_deg")]
    )
