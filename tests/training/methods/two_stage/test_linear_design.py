import itertools

import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.methods.two_stage.linear_design import largest_on_cube
from tests.support import counted, shop, toy


def test_the_bound_on_the_worst_corner_is_valid_and_close():
    rng, corners = np.random.default_rng(0), np.array(list(itertools.product([-1, 1], repeat=12)))
    for _ in range(5):
        root = rng.normal(size=(12, 12))
        exact = ((corners @ root) ** 2).sum(axis=1).max()
        assert exact <= largest_on_cube(root @ root.T, rng) <= np.pi / 2 * exact


def test_the_minimum_criterion_copes_with_forty_covariates():
    problem = toy(lambda x, d: d * x["x0"], 0.1, covariates={f"x{k}": stats.uniform() for k in range(40)})
    worst, average = (
        simselect.train(problem, "ts", criterion=c, n0=5).provenance.findings["h"] for c in ("min", "expected")
    )
    assert 1.5 * average < worst < 20 * average


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"design": [[100, "north"], [200, "north"], [300, "north"]]}, r"singular.*of 'region'"),
        ({"criterion": "min"}, "bounded support"),
    ],
)
def test_an_impossible_design_is_refused_by_name(options, words):
    problem, calls = counted(shop())
    with pytest.raises(simselect.OptionError, match=words):
        simselect.train(problem, "ts", **options)
    assert len(calls) < 10  # only the probes that open every run
