import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simselect
from simselect_training.certification.leave_one_out import least_design_size, theorem_2_rank, top_up
from simselect_training.procedures.first_stage import Survey
from simselect_training.workflows.evaluate import Truth
from tests.support import at_many_points, crossing, toy


@pytest.mark.parametrize(
    ("m", "rank"), [(38, None), (39, 39), (79, 79), (179, 176), (200, 197), (500, 485), (1000, 965)]
)
def test_theorem_2_rank_at_its_edges(m, rank):
    assert theorem_2_rank(m, 0.05) == rank


@given(st.integers(1, 400), st.integers(0, 5000))
def test_the_rank_is_never_below_the_plain_conformal_one(thousandths, extra):
    alpha = thousandths / 1000
    m = least_design_size(alpha) + extra
    assert math.ceil((1 - alpha) * (m + 1) - 1e-9) <= theorem_2_rank(m, alpha) <= m
    assert theorem_2_rank(least_design_size(alpha) - 1, alpha) is None


def test_without_noise_the_bound_is_the_largest_true_leave_one_out_gap():
    problem = toy(lambda x, d: -abs(x["u"] - d / 9), noise=0, decisions=range(10))
    model = simselect.train(problem)
    u = model.evidence.design[:, 0]
    means = -np.abs(u[:, None] - np.arange(10) / 9)
    neighbour = (np.abs(u[:, None] - u) + 9 * np.eye(39)).argmin(axis=1)
    gaps = means.max(axis=1) - means[np.arange(39), means.argmax(axis=1)[neighbour]]
    assert model.certificate.gap_bound == pytest.approx(gaps.max()) and gaps.max() > 0


def test_the_top_up_knows_the_difference_to_within_delta():
    def task(sampler):
        top_up(sampler, 0, 1, survey=Survey(10, 0.0, 0.0, []), delta=0.25, alpha=0.05)
        return np.subtract(*sampler.point.paired_means())

    errors, _ = at_many_points(toy(lambda x, d: 0.0), task, 600)
    assert (np.abs(errors) <= 0.25).mean() == pytest.approx(0.95, abs=3 * np.sqrt(0.05 * 0.95 / 600))


def rare(x, decision):
    return 0.002 * (1 + (2 * decision - 1) * 0.8 * np.sin(12 * x["u"]))


def rare_problem(**more):
    def simulate_batch(x, decision, n, rng):
        return rng.random(n) < rare(x, decision)

    return simselect.Problem(
        "rare", {"u": stats.uniform()}, [0, 1], None, 0.0005, simulate_batch=simulate_batch, true_mean=rare, **more
    )


@pytest.mark.parametrize(
    "make", [lambda: simselect.examples.load("inventory"), rare_problem, lambda: rare_problem(output_range=(0, 1))]
)
def test_mean_coverage_reaches_its_level(make):
    truth = Truth(make(), 1000, 0)
    coverage = np.array([truth.judge(simselect.train(truth.problem, seed=seed)).coverage for seed in range(20)])
    assert coverage.mean() >= 0.95 - 2 * stats.sem(coverage) and coverage.mean() > 0.93


def test_outputs_that_never_vary_leave_a_warning():
    never = simselect.train(toy(crossing, noise=0))
    assert "no output varied" in never.certificate.warnings[0] and never.replications.fit > 39 * 2 * 1000
    fixed = simselect.train(
        simselect.Problem("fixed", {"u": stats.uniform()}, [0, 1], lambda x, d, rng: crossing(x, d), 0.1)
    )
    assert "deterministic" in fixed.certificate.warnings[0] and fixed.replications.fit == 39 * 2 * 10


def test_the_policy_does_not_depend_on_a_covariates_units():
    def model_in(unit):
        covariates = {"u": stats.uniform(), "v": stats.norm(0, unit)}
        model = simselect.train(toy(crossing, covariates=covariates))
        return model.select_many({"u": np.linspace(0, 1, 50), "v": np.linspace(-2, 2, 50) * unit})

    assert model_in(1) == model_in(1e6)
