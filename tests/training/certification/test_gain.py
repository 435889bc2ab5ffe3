import dataclasses

import numpy as np
import pytest

import simselect
from tests.support import counted, crossing, toy

LINEAR = {"method": "regression", "family": "linear"}


@pytest.mark.parametrize(("baseline", "true_gain"), [(0, 0.5), ("1", 0.5), (lambda x: int(x["u"] > 0.75), 0.125)])
@pytest.mark.parametrize("certificate", ["gain", "audit", None])
def test_the_gain_over_a_baseline_is_its_mean_gap(baseline, true_gain, certificate):
    options = {"method": "ts"} if certificate is None else LINEAR
    gain = simselect.train(toy(crossing, 0.1, baseline=baseline), certificate=certificate, **options).certificate.gain
    assert true_gain - 0.3 < gain.lower_bound < true_gain and gain.estimate == pytest.approx(true_gain, abs=0.15)


def test_a_saving_is_a_gain_and_the_default_baseline_is_the_best_fixed_decision():
    problem = toy(lambda x, d: [0.0, 1 - 4 * x["u"], 5.0][d], 0.1, decisions=range(3), goal="min")
    certificate = simselect.train(problem, certificate="gain", **LINEAR).certificate
    assert (certificate.gain.baseline, certificate.gain.kind, certificate.gap_bound) == ("1", "best fixed", None)
    assert 0 < certificate.gain.lower_bound < 0.125 and "beats the best fixed decision" in certificate.promise


def test_it_takes_a_pilot_and_two_runs_a_covariate_however_many_decisions_there_are():
    problem, calls = counted(toy(lambda x, d: -abs(d / 60 - x["u"]), 0.02, decisions=range(60), delta=0.1))
    model = simselect.train(problem, certificate="gain", procedure="equal", design_size=10, n0=2)
    assert (
        model.replications.certify < 2 * 4 * model.certificate.pilot_size + 2 * 250 + 100
        and model.replications.total == sum(calls)
    )


def test_the_lower_bound_holds_when_the_policy_now_and_then_loses_heavily():
    def simulate_batch(x, decision, n, rng):  # decision 0 gains 1 over decision 1 on average
        return decision * (rng.lognormal(0, 1.5, n) - np.exp(1.125) - 1)

    model = simselect.train(toy(lambda x, d: -d, 0.1), certificate="none", **LINEAR)
    problem = dataclasses.replace(toy(crossing), simulate_batch=simulate_batch, baseline=1)
    gains = [simselect.certify(model, problem, seed=s, max_replications=600).certificate.gain for s in range(60)]
    assert sum(gain.lower_bound > 1 for gain in gains) <= 3
    assert np.mean([gain.estimate for gain in gains]) == pytest.approx(1, abs=0.35)


def test_a_target_cannot_go_with_the_gain_alone():
    with pytest.raises(simselect.OptionError, match="shown by an audit"):
        simselect.train(toy(crossing), certificate="gain", target_gap=1)


def test_the_promise_says_that_a_few_covariates_could_undo_it_unless_there_is_a_range():
    def promise(**more):
        return simselect.train(
            toy(crossing, 0.1, **more), "regression", budget=200, certificate="gain"
        ).certificate.promise

    assert "only a few covariates" in promise()
    assert "could undo" not in promise(output_range=(-5, 5))
