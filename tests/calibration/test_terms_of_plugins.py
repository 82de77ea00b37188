"""A plugin's terms may come as lists, as real arrays, or with one value for many."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wafercal as wc
from truth import LINEAR, ONE_PORTS, TestSet, amplifier, line, matrix, on_wafer_standards
from wafercal.plugin import EightTerms, ErrorTerms, hookimpl
from wafercal_plugins.methods.rsol import RSOL
from wafercal_plugins.methods.solt import SOLT

POINTS = len(LINEAR)
ONES = np.ones(POINTS)


@pytest.mark.parametrize(
    ("method", "term", "form"),
    [
        (SOLT, "isolation", lambda _: np.zeros((2, 1))),
        (SOLT, "isolation", lambda _: np.zeros((1, POINTS))),
        (SOLT, "isolation", lambda _: np.zeros((2, POINTS), int)),
        (RSOL, "reflection_tracking", list),
    ],
)
def test_the_calibration_survives_its_file(install_plugin, tmp_path, method, term, form):
    def solve(problem):
        solution = method.solve(problem)
        terms = replace(solution.terms, **{term: form(getattr(solution.terms, term))})
        return replace(solution, terms=terms)

    class Plugin:
        @hookimpl
        def calibration_methods(self):
            return [replace(method, name="mine", aliases=(), solve=solve)]

    install_plugin(Plugin(), "mine")
    bench, kit = TestSet(LINEAR), wc.Kit("kit", ONE_PORTS | {"thru": wc.Standard(kind="thru")})
    raw = bench.measure_all(on_wafer_standards(LINEAR) | {"thru": line(LINEAR, 0)})
    wc.solve("mine", kit, raw, switch_terms=bench.switch).save(tmp_path / "a.wcal")
    assert bench.error(wc.load_calibration(tmp_path / "a.wcal")).max() < 1e-12


@pytest.mark.parametrize("switch_terms", [None, 0, np.zeros((2, POINTS))])
@pytest.mark.parametrize("directivity", [np.full((2, POINTS), 0.1), np.full((1, POINTS), 0.1)])
@pytest.mark.parametrize(
    ("tracking", "forward"), [((2 * ONES, 2 * ONES), 2 * ONES), (np.full((2, 1), 2), np.full(1, 2))]
)
def test_error_boxes_correct_in_any_such_form(switch_terms, directivity, tracking, forward):
    boxes, device = EightTerms(directivity, np.zeros((2, 1)), tracking, forward), amplifier(LINEAR)
    raw = 2 * device + matrix(0.1, 0, 0, 0.1)
    assert_allclose(boxes.to_twelve_term(switch_terms).correct(raw), device)


def test_twelve_terms_in_tuples_give_their_switch_terms():
    none, one = (0 * ONES, 0 * ONES), (ONES, ONES)
    load_match = np.array([0.1 * ONES, 0.2 * ONES])
    _, switch_terms = ErrorTerms(none, none, np.array(one), load_match, one, none).to_eight_term()
    assert_allclose(switch_terms, load_match)
