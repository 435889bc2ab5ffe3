import dataclasses

import numpy as np

import simselect
from tests.support import crossing, toy

LINEAR = {"method": "regression", "family": "linear"}


def with_batch(simulate_batch, **more):
    return dataclasses.replace(toy(crossing), simulate_batch=simulate_batch, **more)


def test_a_rare_loss_seen_where_a_decision_is_the_rival_counts_where_it_is_chosen():
    misled = simselect.train(toy(lambda x, d: d * (x["u"] - 0.9), 0.01), certificate="none", **LINEAR)

    def simulate_batch(x, decision, n, rng):  # so the gap is 1.9 - u above u = 0.9
        return decision * (x["u"] - 0.9 - 25 * (rng.random(n) < 0.04) + rng.normal(0, 0.02, n))

    problem = with_batch(simulate_batch)
    assert all(
        simselect.certify(misled, problem, seed=s, max_replications=5000).certificate.gap_bound >= 0.95
        for s in range(8)
    )


def test_a_rival_that_is_simply_terrible_somewhere_is_no_rare_event():
    def simulate_batch(x, decision, n, rng):
        return decision * (crossing(x, 1) - 1e4 * (x["u"] < 0.03) * rng.uniform(0.5, 1, n)) + rng.normal(0, 0.1, n)

    model = simselect.train(toy(crossing, 0.01), certificate="none", **LINEAR)
    assert simselect.certify(model, with_batch(simulate_batch)).replications.certify < 1000


def test_an_event_that_only_the_fit_saw_widens_the_audit():
    def simulate_batch(x, decision, n, rng):  # a jackpot of chance 0.002 on a sixth of the covariates
        return decision * (-1 + 900 * (abs(x["u"] - 0.5) < 1 / 12) * (rng.random(n) < 0.002) + rng.normal(0, 0.1, n))

    options = {"budget": 20_000, "max_replications": 30_000, "seed": 1}
    model = simselect.train(with_batch(simulate_batch), **LINEAR, **options)
    assert model.certificate.gap_bound >= 0.8 and model.certificate.rarest_event < 1 / 2500


def test_coarse_outputs_that_tie_are_taken_to_be_able_to_differ_by_a_step(always_first):
    def simulate_batch(x, decision, n, rng):  # the rival leads by 0.002, and so differs once in 500
        return rng.random(n) < 0.3 + 0.002 * decision

    problem = with_batch(simulate_batch, delta=0.001)
    bounds = [
        simselect.certify(always_first, problem, seed=s, max_replications=3000).certificate.gap_bound for s in range(5)
    ]
    assert np.min(bounds) >= 0.002
