import dataclasses

import numpy as np
import pytest

import simselect
from benchmarks.audit import consistent_with_five_percent, hard_cases
from tests.support import crossing, toy

LINEAR = {"method": "regression", "family": "linear"}


@pytest.fixture(scope="module")
def always_first():
    """On `crossing` its gap is max(0, 4u - 2), whose 95% quantile is 1.8."""
    return simselect.train(toy(lambda x, d: -d, noise=0.1))


def test_the_validity_check_passes_the_audit_and_catches_a_bound_that_is_too_small(always_first):
    problem = toy(crossing, noise=1e-3)
    bounds = np.array([simselect.certify(always_first, problem, seed=s).certificate.gap_bound for s in range(60)])
    assert consistent_with_five_percent(bounds, np.full(60, 1.8)) and bounds.max() < 2.01
    assert not consistent_with_five_percent(0.9 * bounds, np.full(60, 1.8))


@pytest.mark.parametrize(
    "case", ["a flat gap on 5.5%, jackpot", "exact ties", "0/1 with mean 0.002", "0/1 with mean 0.002, output_range"]
)
def test_hard_noise_does_not_fool_the_audit(case):
    problem, options = hard_cases()[case]
    model = simselect.train(problem, certificate="none", **options)
    quantile = simselect.evaluate(model, problem).gap_quantile
    for seed in range(2):
        assert (
            quantile
            <= simselect.certify(model, problem, seed=seed, max_replications=3_000_000).certificate.gap_bound
            <= 3 * max(quantile, problem.delta)
        )


def test_equal_differences_do_not_clear_a_rival(always_first):
    def simulate_batch(x, decision, n, rng):  # the rival leads by 1, all from an event seen once in 200 runs
        return rng.normal(size=n) + 200 * decision * (rng.random(n) < 0.005)

    problem = dataclasses.replace(toy(crossing), simulate_batch=simulate_batch)
    assert all(
        simselect.certify(always_first, problem, seed=s, max_replications=10**5).certificate.gap_bound >= 1
        for s in range(5)
    )


def test_a_rare_loss_seen_where_a_decision_is_the_rival_counts_where_it_is_chosen():
    misled = simselect.train(toy(lambda x, d: d * (x["u"] - 0.9), 0.01), certificate="none", **LINEAR)

    def simulate_batch(x, decision, n, rng):  # so the gap is 1.9 - u above u = 0.9
        return decision * (x["u"] - 0.9 - 50 * (rng.random(n) < 0.02) + rng.normal(0, 0.02, n))

    problem = dataclasses.replace(toy(crossing), simulate_batch=simulate_batch)
    assert all(
        simselect.certify(misled, problem, seed=s, max_replications=50_000).certificate.gap_bound >= 0.95
        for s in range(12)
    )
