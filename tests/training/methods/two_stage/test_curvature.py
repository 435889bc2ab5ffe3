import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.methods.two_stage.curvature import shape_test
from tests.support import counted, crossing, toy


def s_shaped(x, decision):
    """On a line at the default design's 5%, 50% and 95%, and 1.5 delta from it in between."""
    return decision * 0.375 * np.sin(2 * np.pi * (x["u"] - 0.05) / 0.9)


@pytest.mark.parametrize(
    ("method", "others", "options"),
    [("ts", 0, {}), ("ts-plus", 0, {}), ("ts", 3, {}), ("ts-plus", 20, {}), ("ts", 0, {"design": [0.05, 0.95]})],
)
def test_an_s_shaped_mean_is_rejected(method, others, options):
    covariates = {f"other_{k}": stats.norm() for k in range(others)} | {"u": stats.uniform()}
    model = simselect.train(toy(s_shaped, covariates=covariates), method, **options)
    assert "Linearity is rejected for decision 1" in " ".join(model.certificate.warnings)


def test_the_further_points_are_charged_to_certifying_and_stay_out_of_the_fit():
    problem, calls = counted(toy(crossing))
    tested = simselect.train(problem, "ts")
    assert tested.replications.total == sum(calls)
    untested = simselect.train(problem, "ts", certificate="none")
    assert tested.replications.fit == untested.replications.fit
    assert tested.replications.certify > untested.replications.certify
    assert np.array_equal(tested.evidence.means, untested.evidence.means)


@pytest.mark.parametrize("spare", [100, 1000])
def test_a_cap_that_cuts_the_test_short_is_kept_and_pointed_out(spare):
    cap = simselect.train(toy(crossing), "ts", certificate="none").replications.total + spare
    model = simselect.train(toy(crossing), "ts", max_replications=cap)
    assert model.replications.total <= cap
    assert "too few replications to test linearity" in " ".join(model.certificate.warnings)


def test_the_shape_test_keeps_its_level_with_few_outputs_and_unequal_variances():
    rng = np.random.default_rng(0)
    u = np.linspace(0, 1, 32)
    matrix = np.column_stack([np.ones(32), u])
    shape = np.cos(np.pi * np.outer(u, range(1, 7)))
    outputs = 3 * u[:, None] + np.exp(2 * u)[:, None] * rng.normal(size=(2000, 32, 5))
    runs = zip(outputs.mean(axis=2), stats.sem(outputs, axis=2))
    p_values = [shape_test(means, errors, np.full(32, 5), matrix, shape) for means, errors in runs]
    assert 0.01 < np.mean(np.less(p_values, 0.05)) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 2000)
