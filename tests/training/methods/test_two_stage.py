import itertools

import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.examples.linear import paper_design
from simselect_training.methods.two_stage.constant import critical_constant
from simselect_training.methods.two_stage.linear_design import largest_on_cube
from simselect_training.workflows.evaluate import Truth
from tests.support import counted, crossing, shop, toy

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


def test_the_probability_of_good_selection_is_at_its_level_where_it_is_tight():
    truth = Truth(load("linear", decisions=2), 500, 0)
    good = [truth.judge(simselect.train(truth.problem, "ts", seed=s, design=paper_design(3))).epgs for s in range(150)]
    assert np.mean(good) == pytest.approx(0.95, abs=3 * stats.sem(good))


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
    ("problem", "method", "words"),
    [
        (toy(lambda x, d: d * 8 * (x["u"] - 0.5) ** 2), "ts-plus", "Linearity is rejected for decision 1"),
        (load("linear", noise="heteroscedastic"), "ts", "Equal variance is rejected"),
        (toy(crossing, noise=0), "ts", "barely vary"),
    ],
)
def test_a_broken_condition_puts_a_warning_on_the_certificate(problem, method, words):
    assert words in " ".join(simselect.train(problem, method).certificate.warnings)


def test_met_conditions_rarely_raise_a_warning():
    assert sum(bool(simselect.train(toy(crossing), "ts", seed=s).certificate.warnings) for s in range(60)) <= 4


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
    assert not calls
