import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simselect
from simselect_training.certification.bounds.rare_events import PilotSize, detection_limit, pilot_limit, pilot_to_detect
from tests.support import counted, crossing, toy


def rare_loss(**more):
    """Decision 1 looks better by 0.5, and is worse by 0.5 through a loss in 0.3% of replications."""

    def simulate_batch(x, decision, n, rng):
        return decision * (0.5 - (rng.random(n) < 0.003) / 0.003 + rng.uniform(-0.1, 0.1, n))

    return dataclasses.replace(toy(lambda x, d: -0.5 * d), simulate_batch=simulate_batch, **more)


def test_the_limit_is_where_simulated_searches_miss_the_event_that_often():
    limit = detection_limit(PilotSize(83, 4), alpha=0.05, miss=0.05)
    rng = np.random.default_rng(0)
    touched = rng.binomial(83, 0.05, 100_000)
    unseen = rng.binomial(4 * touched, limit / 0.05) == 0
    assert unseen.mean() == pytest.approx(0.05, abs=0.003)


@pytest.mark.parametrize("exposure", [PilotSize(120, 2), PilotSize(300, 2), PilotSize(150, 8)])
def test_a_pilot_shows_the_swing_of_an_event_at_its_limit_however_the_event_is_spread(exposure):
    limit = pilot_limit(exposure, alpha=0.05, miss=0.05)
    rng = np.random.default_rng(0)
    missed = []
    for share in (max(0.05, 2 * limit), 0.2, 1):
        touched = rng.binomial(exposure.points, share, 100_000)
        rate = limit / share
        missed.append((rng.binomial(touched * exposure.replications // 2, 2 * rate * (1 - rate)) == 0).mean())
    assert 0.02 < max(missed) <= 0.05


@given(st.floats(1e-6, 0.04), st.floats(0.01, 0.3))
def test_the_pilot_that_is_bought_detects_the_event_with_little_to_spare(probability, alpha):
    bought = pilot_to_detect(probability, 2000, alpha, 0.01)
    assert pilot_limit(bought, alpha, 0.01) <= probability * (1 + 1e-9)
    assert 4.6 / probability <= bought.total <= 10 / probability


def test_the_stated_limit_is_no_better_than_the_runs_made_can_show(always_first):
    runs = {}

    def simulate_batch(x, decision, n, rng):
        runs[x["u"]] = runs.get(x["u"], 0) + n * decision
        return decision * rng.normal(0, 2 if x["u"] > 0.3 else 0.01, n)  # quiet covariates get very few

    problem = dataclasses.replace(toy(crossing), simulate_batch=simulate_batch)
    certificate = simselect.certify(always_first, problem).certificate
    quiet = np.median([count for u, count in runs.items() if u <= 0.3 and count])
    assert sum(runs.values()) > 5000 and certificate.rarest_event > 3 / (quiet * len(runs))
    assert f"1 in {int(1 / certificate.rarest_event)} replications, on average over covariates" in certificate.promise


@pytest.mark.parametrize("method", ["rcs", "ts", "lasso"])
def test_a_stated_rarest_event_is_honoured_by_every_method(method):
    problem, calls = counted(rare_loss(rarest_event=0.003))
    model = simselect.train(
        problem,
        method,
        max_replications=20_000 if method == "lasso" else 10**6,
        seed=2,
        **(
            {"n0": 5, "design_size": 3, "procedure": "equal"}
            if method == "rcs"
            else {"n0": 2}
            if method == "ts"
            else {}
        ),
    )
    assert model.certificate.kind == "audit" and model.certificate.rarest_event <= 0.003
    assert model.certificate.gap_bound >= simselect.evaluate(model, problem).gap_quantile
    assert model.replications.total == sum(calls)


def test_a_cap_that_cannot_buy_the_stated_event_is_owned_up_to(always_first):
    certificate = simselect.certify(always_first, toy(crossing, rarest_event=1e-5), max_replications=2000).certificate
    assert certificate.rarest_event > 1e-3 and "does not honour rarest_event=1e-05" in certificate.warnings[0]


def test_rcs_states_its_limit_and_needs_none_with_a_range():
    blind = simselect.train(rare_loss(), seed=1).certificate
    assert blind.rarest_event > 0.003 and "one model in six" in blind.promise and "rarer than" in blind.promise
    for seed in range(3):
        problem = rare_loss(output_range=(-334, 1))
        model = simselect.train(problem, seed=seed)
        assert model.certificate.rarest_event is None and simselect.evaluate(model, problem).coverage >= 0.9


def test_the_linear_model_says_that_it_ignores_a_range():
    certificate = simselect.train(toy(crossing, 0.1, output_range=(-9, 9)), "ts").certificate
    assert "does not honour output_range" in certificate.warnings[-1]
