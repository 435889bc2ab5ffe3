import dataclasses
import html

import numpy as np
import pytest

import simselect
from simselect_training.report import decision_map, limits
from tests.limited import MODELS, WARNINGS
from tests.support import stored

MODEL = simselect.load(stored(2, "network"))


@pytest.fixture(autouse=True)
def coarse_maps(monkeypatch):
    monkeypatch.setattr(decision_map, "_NETWORK_NUMBERS", 0)


def test_a_report_with_no_bound_shows_the_limits_and_where_nothing_will_do():
    unbounded = MODEL.certificate.model_copy(update={"gap_bound": None})
    page = html.unescape(simselect.report(dataclasses.replace(MODEL, certificate=unbounded)))
    ruled_out = (MODEL.evidence.reference[:, 0] > 325).mean()
    assert f"no decision is allowed at {ruled_out:.1%}" in page
    for words in ("<h3>order</h3>", "<h3>express</h3>", ">at most 15<", ">margin 20<", "striped", "without a bound"):
        assert words in page


@pytest.mark.parametrize("name", ["kept", "refuted", "failed"])
def test_a_report_says_how_far_the_limits_are_certified_and_claims_no_more(name):
    certificate = MODELS[name].certificate
    page = html.unescape(simselect.report(MODELS[name]))
    assert all(sentence in page for sentence in [certificate.promise, *WARNINGS[name]])
    assert ("margin 10 (not certified)" if WARNINGS[name] else "margin 10 (certified)") in page
    assert ("may come from missing the limits" in page) is bool(WARNINGS[name])
    assert ("about the limits alone" in page) is (certificate.kind == "limits")
    assert "mean gap" not in page


def test_each_parameters_map_shows_what_select_answers():
    plane = decision_map.plane(MODEL, [0, 1])
    order, express = decision_map.by_parameter(MODEL, plane)
    for column, demand in enumerate(plane.axes[0].values):
        if demand > 325:
            assert order.plane.chosen[0, column] == -1 and not plane.infeasible[0, column]
            continue
        choice = MODEL.select([demand, "north"])
        assert plane.infeasible[0, column] != choice.feasible
        for parameter in (order, express):
            assert parameter.levels[parameter.plane.chosen[0, column]] == str(choice.value[parameter.name])


def test_the_plotted_estimates_are_the_chosen_decisions():
    rows = np.array([[160.0, 0], [300.0, 0]])
    expected = [list(MODEL.select_encoded(row).estimates.values()) for row in rows.tolist()]
    np.testing.assert_allclose(limits.chosen_means(MODEL, rows, MODEL.choose(rows)), expected, atol=1e-3)
