import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.examples.linear import paper_design
from simselect_training.methods.two_stage.constant import critical_constant

load = simselect.examples.load


@pytest.mark.parametrize(
    ("method", "criterion", "d", "h"),
    [
        ("ts", "expected", 1, 4.612),
        ("ts-plus", "expected", 1, 4.924),
        ("ts", "min", 3, 5.927),
        ("ts-plus", "min", 3, 6.990),
    ],
)
def test_constants_match_the_papers(method, criterion, d, h):
    model = simselect.train(load("linear", dimension=d), method, criterion=criterion, design=paper_design(d))
    assert model.provenance.findings["h"] == pytest.approx(h, rel=0.002)


def test_at_one_point_the_constant_is_rinotts():
    assert critical_constant(np.ones(1), 10, 19, 1, 0.05) == pytest.approx(3.875, abs=0.003)  # Wilcox (1984)
    assert critical_constant(np.ones(1), 2, 10**6, 1, 0.05) == pytest.approx(2**0.5 * stats.norm.ppf(0.95), rel=1e-4)
