"""A quick, seeded sample of what `make bench-long` tries 2,000 times."""

from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from nights import Nights


def test_vouched_sites_are_true_whatever_happens_in_whatever_order():
    quick = settings(
        max_examples=8,
        stateful_step_count=3,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(Nights, settings=quick)
    assert Nights.seen["sequences"] >= 8
