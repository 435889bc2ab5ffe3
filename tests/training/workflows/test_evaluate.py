import pytest

import simselect
from tests.support import crossing, toy


def test_evaluate_matches_a_closed_form():
    always_first = simselect.train(toy(lambda x, d: -d, noise=0.1))
    result = simselect.evaluate(always_first, toy(crossing), n=20_000)  # the gap is max(0, 4u - 2)
    assert (result.mean_gap, result.gap_quantile) == pytest.approx((0.5, 1.8), abs=0.02)
    assert (result.epgs, result.coverage) == pytest.approx((0.5625, 0.5), abs=4 * 0.5 / 20_000**0.5)
