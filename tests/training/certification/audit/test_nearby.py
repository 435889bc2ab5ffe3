"""The nearby certificate, on policies whose true gaps are known."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_core.selection.under_limits import Decided
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.certifier import certify_in_time
from tests.large_grids import bowl
from tests.support import counted, study_of, toy


def always(problem, label, feasible=True):
    position = problem.labels.index(label)
    return Candidate(lambda rows: Decided(np.full(len(rows), position), np.full(len(rows), feasible)), None)


def certified(problem, candidate, seed=0, cap=None):
    with study_of(problem, seed) as study, study.simulator.capped(cap, ""):
        return certify_in_time(study, candidate, "nearby", "nearby", 0.95).certificate


def with_means(mean, noise=0.0, **changes):
    def simulate_batch(x, setting, n, rng):
        return mean(x, setting) + noise * rng.standard_normal((n, 7))[:, (setting["a"] + 3 * setting["b"]) % 7]

    return bowl(**{"simulate_batch": simulate_batch, "true_mean": mean, "delta": 1} | changes)


def test_the_bound_covers_nearby_settings_alone_and_says_so():
    gains = {(42, 40): 5.0, (43, 40): 500.0}
    problem = with_means(lambda x, setting: gains.get((setting["a"], setting["b"]), 0.0))
    certificate = certified(problem, always(problem, "a=40, b=40"))
    assert 5 <= certificate.nearby_bound < 7
    assert (certificate.kind, certificate.gap_bound, certificate.mean_gap) == ("nearby", None, None)
    assert "A better setting may lie further off" in certificate.promise and "1, 2, 4" in certificate.promise
    assert certificate.gives("nearby") and not certificate.gives("audit")


def test_few_bounds_are_false_when_a_pair_move_wins_on_just_over_alpha():
    def mean(x, setting):
        is_winner = (setting["a"], setting["b"]) == (44, 36) and x["u"] > 0.945
        return 1.2 if is_winner else -2.0 * (setting != {"a": 40, "b": 40})

    problem = with_means(mean, noise=0.5)
    bounds = [certified(problem, always(problem, "a=40, b=40"), seed, 20_000).nearby_bound for seed in range(10)]
    assert sum(bound < 1.2 for bound in bounds) <= stats.binom.ppf(0.99, 10, 0.05)
    assert np.median(bounds) < 3


def test_no_rival_that_breaks_a_rule_is_run_or_counted():
    def mean(x, setting):
        assert setting["a"] + setting["b"] <= 80
        return float(setting["a"] + setting["b"])

    problem = with_means(mean, allowed="a + b <= 80")
    assert certified(problem, always(problem, "a=40, b=40")).nearby_bound <= 1


@pytest.mark.parametrize(
    ("rule", "words"),
    [("b == 40", "No allowed nearby setting changes b"), ("a == 40 and b == 40", "No nearby setting is allowed")],
)
def test_rules_that_leave_a_parameter_no_move_earn_a_warning(rule, words):
    problem = with_means(lambda x, setting: 0.0, noise=0.1, allowed=rule)
    certificate = certified(problem, always(problem, "a=40, b=40"))
    assert words in " ".join(certificate.warnings)
    assert certificate.gives("nearby") is (rule == "b == 40")


def test_one_values_jackpot_is_seen_whichever_value_is_chosen():
    kinds = [f"k{k}" for k in range(16)]

    def simulate_batch(x, setting, n, rng):
        jackpots = 200.0 * (rng.random(n) < 0.06) * (setting["kind"] == "k15")
        is_best = setting["kind"] == kinds[int(15 * x["u"])]
        return jackpots + (0 if is_best else -3 if x["u"] < 1 / 15 else -100)

    problem = bowl(decisions=simselect.Grid(kind=kinds), simulate_batch=simulate_batch, delta=1)
    candidate = Candidate(lambda rows: Decided((15 * rows[:, 0]).astype(int), np.ones(len(rows), bool)), None)
    assert all(certified(problem, candidate, seed, 8000).nearby_bound >= 9 for seed in range(20))


def test_a_nearby_bound_does_not_pass_for_a_gain_over_a_baseline_further_off():
    problem = with_means(lambda x, setting: 50.0 * (setting["a"] == 3), noise=0.1, baseline={"a": 3, "b": 3})
    certificate = certified(problem, always(problem, "a=40, b=40"))
    assert certificate.gives("nearby") and certificate.gain.estimate < -49 and not certificate.gives("gain")


def test_a_dense_fit_learns_from_a_failed_nearby_audit():
    problem = toy(lambda x, size: 5 * np.sin(9 * x["u"] * (size + 1)), 0.1, range(4), delta=0.2)
    model = simselect.train(problem, "auto", budget=100, target_gap=0.2, certificate="nearby", max_replications=30_000)
    assert model.provenance.findings["rounds"] > 1 and simselect.evaluate(model, problem, n=300).mean_gap < 0.1


def staffed():
    def simulate_batch(x, setting, n, rng):
        return {
            "cost": setting["a"] + 3 * setting["b"],
            "late": 100 - setting["a"] - setting["b"] + rng.normal(0, 0.3, n),
        }

    limit = simselect.AtMost("late", 22, margin=1)
    return bowl(simulate_batch=simulate_batch, true_mean=None, objective="cost", goal="min", constraints=limit, delta=1)


def test_under_a_limit_a_pair_move_shows_the_saving_that_no_single_move_does():
    problem = staffed()
    certificate = certified(problem, always(problem, "a=39, b=40"))
    assert 8 <= certificate.nearby_bound < 12  # four more of a for four fewer of b
    assert certificate.certifies_limits


@pytest.mark.parametrize(("label", "feasible"), [("a=30, b=40", True), ("a=30, b=30", False)])
def test_a_missed_limit_and_a_wrong_not_feasible_earn_no_bound(label, feasible):
    problem = staffed()
    certificate = certified(problem, always(problem, label, feasible), cap=30_000)
    assert certificate.nearby_bound is None and not certificate.gives("nearby")


def test_listed_decisions_cost_by_their_rivals_and_keep_their_target():
    problem = toy(lambda x, size: -abs(size - 20 - 60 * x["u"]), 0.3, range(100), delta=4)
    watched, calls = counted(problem)
    model = simselect.train(watched, "auto", budget=600, certificate="nearby", target_gap=4)
    assert model.certificate.target_met and model.certificate.gap_bound is None
    assert sum(calls) == model.replications.total < 100 * 108  # the least that a full audit can take
    assert model.evidence.certify_by_decision.sum() == model.replications.certify
    evaluation = simselect.evaluate(model, problem, n=300)
    assert evaluation.nearby_coverage >= 0.95 and evaluation.coverage is None and evaluation.is_exact

    tighter = simselect.certify(model, dataclasses.replace(problem, delta=3), certificate="nearby")
    assert tighter.certificate.target_met and tighter.certificate.nearby_bound <= 3
