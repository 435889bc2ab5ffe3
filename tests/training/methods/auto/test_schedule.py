"""Which decisions `auto` simulates, and for how long."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simselect
from benchmarks import grids
from simselect_training.methods.auto.feature_pilot import try_decision_features
from simselect_training.methods.auto.joint.encoding import parts_of, settings_of
from simselect_training.methods.auto.joint.learning import JointLearner
from simselect_training.methods.auto.joint.listed import ListedDecisions
from simselect_training.methods.auto.schedule import Schedule
from simselect_training.methods.auto.stopping import reference_cost
from simselect_training.sampling.population import Population
from simselect_training.workflows.execution import Execution, open_study
from tests.support import counted, crossing, toy


def fitted(problem, budget, **options):
    return simselect.train(problem, "auto", budget=budget, certificate="none", **options)


def hill(x, size):
    return -(((size - 4 - 12 * x["u"]) / 3) ** 2)


def test_a_grid_is_learned_from_a_few_runs_of_each_decision():
    problem = simselect.examples.load("two_products")
    model = fitted(problem, 1000)
    assert model.replications.total <= 1000
    assert simselect.evaluate(model, problem, n=150).mean_gap < 40  # the best fixed decision's is 174
    row = {"demand_a": 150, "demand_b": 200, "price": 10}
    choice = model.select(row)
    assert choice.estimates["output"] == pytest.approx(problem.true_mean(row, choice.value), rel=0.1)


@pytest.mark.parametrize("has_parameters", [True, False])
def test_decisions_that_are_clearly_beaten_are_hardly_simulated(has_parameters):
    sizes = {(size if has_parameters else f"rule {size * 7 % 40}"): size for size in range(40)}
    problem = toy(lambda x, d: hill(x, sizes[d]), 0.5, sizes)
    model = fitted(problem, 4000)
    runs = model.evidence.fit_by_decision
    assert 3 * runs[25:].mean() < runs[5:16].mean()
    assert simselect.evaluate(model, problem, n=300).epgs > 0.97


def test_parameters_that_are_only_codes_are_not_trusted():
    problem = grids.coded()
    model = fitted(problem, 4000)
    assert (model.evidence.counts[:20] > 0).all()
    assert simselect.evaluate(model, problem, n=200).mean_gap < 15  # twice that if the codes are trusted


def test_one_setting_that_stands_out_from_its_neighbours_is_found():
    problem = toy(lambda x, size: hill(x, size) + 0.8 * (size == 9), 0.5, range(20))
    assert fitted(problem, 2500).select_many({"u": [0.3, 0.42, 0.52]}) == ["9"] * 3


def test_noise_that_all_decisions_share_does_no_harm():
    def simulate(x, size, rng):
        return hill(x, size) + 10_000 * rng.normal()

    problem = simselect.Problem("shared", {"u": stats.uniform()}, range(20), simulate, 0.25, true_mean=hill)
    assert simselect.evaluate(fitted(problem, 600), problem, n=300).epgs > 0.97


@pytest.mark.parametrize("decisions", [range(2), range(8), "abcdefgh", [f"rule {k}" for k in range(30)]])
@pytest.mark.parametrize("each", [3, 7])
def test_a_few_replications_of_each_decision_give_a_policy(decisions, each):
    decisions = list(decisions)
    problem = toy(lambda x, d: 5.0 * (d == decisions[1]), 0.1, decisions)
    model = fitted(problem, each * len(decisions))
    assert model.replications.total <= each * len(decisions)
    assert model.select({"u": 0.5}).decision == str(decisions[1])


def test_too_small_a_budget_is_refused_with_the_least_that_will_do():
    with pytest.raises(simselect.OptionError, match="at least 24"):
        fitted(toy(crossing, decisions=range(8)), 23)


def test_too_many_decisions_are_refused_before_any_is_simulated():
    problem, calls = counted(toy(crossing, decisions=range(5001)))
    with pytest.raises(simselect.OptionError, match=r"5,001 decisions.*at most 5,000"):
        simselect.train(problem, "auto")
    assert not calls


def test_the_reference_cost_is_that_of_the_formula():
    deficits = np.array([[0, 1, 99, np.inf]])
    assert reference_cost(deficits, variance=20, goal=1) == 59 * (10 + 1 + 10)


def test_the_fit_stops_well_before_it_costs_as_much_as_the_audit_would_save():
    problem = toy(hill, 1, range(20), delta=0.5)
    model = simselect.train(problem, "auto", target_gap=0.5)
    assert model.certificate.target_met and model.replications.fit < model.replications.certify
    looser = simselect.train(problem, "auto", target_gap=1.5)
    assert 2 * looser.replications.fit < model.replications.fit


@pytest.mark.parametrize("decisions", [range(4, 17, 4), range(20)])
def test_a_later_round_learns_from_the_failed_audit_and_is_audited_at_other_covariates(decisions, monkeypatch):
    learned_from = []
    learn_from = Schedule.learn_from
    monkeypatch.setattr(
        Schedule, "learn_from", lambda self, points: (learned_from.extend(points), learn_from(self, points))
    )
    problem = toy(lambda x, size: hill({"u": np.sin(5 * x["u"]) ** 2}, size), 1, decisions, delta=1)
    model = simselect.train(problem, "auto", budget=60, target_gap=1)
    assert model.certificate.target_met and learned_from
    assert not np.isin(model.evidence.gap_points, [point.row for point in learned_from]).any()
    assert simselect.evaluate(model, problem).gap_quantile <= 1


def test_a_tables_audited_rows_are_never_learned_from(monkeypatch):
    monkeypatch.setattr(Schedule, "learn_from", lambda *_: pytest.fail("a later certify may have to reuse those rows"))
    table = simselect.Table(pd.DataFrame({"u": np.random.default_rng(0).random(8000)}))
    problem = dataclasses.replace(toy(lambda x, d: d * np.sin(9 * x["u"]), 1), covariates=table)
    assert simselect.train(problem, "auto", budget=20, target_gap=0.3).provenance.findings["rounds"] > 1


@pytest.mark.parametrize("terms", [{}, {"allowed": "value > 1"}])
def test_a_longer_run_repeats_none_of_a_shorter_ones_fit(tmp_path, terms):
    problem, calls = counted(toy(hill, 1, range(60), delta=0.5, **terms))
    options = {"certificate": "none", "checkpoint": tmp_path}
    short = simselect.train(problem, "auto", max_replications=1000, **options)
    calls.clear()
    long = simselect.train(problem, "auto", max_replications=6000, **options)
    assert short.replications.fit > 400
    assert sum(calls) <= long.replications.total - 0.95 * short.replications.fit


def test_among_a_few_contexts_the_runs_go_to_the_close_call():
    model = fitted(simselect.examples.load("branin"), 2200)
    at_closest = model.evidence.counts[model.evidence.design[:, 0] == 0.645]
    assert at_closest[:, 1:3].sum() > 400  # an even share would be 66


def test_certify_finds_the_best_fixed_decision_of_a_fit_with_scattered_runs():
    problem = toy(lambda x, d: 20 * x["u"] - 4 * (x["u"] - d / 24) ** 2, 0.1, range(25))
    gain = simselect.certify(fitted(problem, 450), problem).certificate.gain
    assert abs(int(gain.baseline) - 12) <= 2 and gain.lower_bound <= 0.37  # over 10 or 14 the gain is 0.36


def test_lack_of_fit_is_not_taken_for_noise_that_an_audit_would_pay_for():
    problem = toy(lambda x, d: hill(x, d) - 1e6 * (d < 12 * x["u"]), 0.5, range(13))
    with open_study(problem, Population(problem.distribution, 0), 0.05, True, Execution()) as study:
        learner = JointLearner(study, ListedDecisions(study, settings_of(study)))
        for size in (160, 400):
            learner.add_stage(size, size, study.population.pooled_rows)
    assert learner.difference_variance < 10 * (2 * 0.5**2)


def test_a_parameter_with_a_huge_value_for_no_limit_does_no_harm():
    problem = toy(lambda x, size: hill(x, min(size, 20)), 0.2, [*range(20), 1e300])
    assert simselect.evaluate(fitted(problem, 400), problem, n=300).epgs > 0.95


def test_a_cap_under_the_least_budget_is_refused():
    with pytest.raises(simselect.BudgetError, match="max_replications=10"):
        simselect.train(toy(hill, 1, range(6)), "auto", certificate="none", max_replications=10)


def description_found(problem, most=10**9, seed=0):
    with open_study(problem, Population(problem.distribution, seed), 0.05, True, Execution()) as study:
        settings = settings_of(study)
        parts = parts_of(list(problem.stored_decisions().values()))
        decision_features = try_decision_features(study, settings, parts, most).decision_features
    return "settings" if decision_features is settings else "parts" if decision_features is parts else decision_features


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (grids.ridge, "settings"),
        (grids.terraces, "settings"),  # whose axes' effects add up, so that parts would do nearly as well
        (grids.catalogue, "parts"),
        (lambda: simselect.examples.load("assortment"), "parts"),  # its noise half follows the articles' numbers
        (grids.coded, None),
    ],
)
def test_the_pilot_finds_what_the_decisions_follow(build, expected):
    assert description_found(build()) == expected


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_pilot_that_shows_only_noise_goes_on_until_it_can_tell(is_shuffled):
    sizes = np.random.default_rng(0).permutation(40) if is_shuffled else np.arange(40)
    problem = toy(lambda x, d: -abs(sizes[d] - 20) / 6, 4, range(40))
    assert description_found(problem) == (None if is_shuffled else "settings")
    assert description_found(problem, most=1000) == "settings"  # with no room to tell, they are trusted


def test_codes_are_not_trusted_because_shared_noise_hides_their_effects_from_a_short_pilot():
    assert [description_found(grids.coded(), 4000, seed) for seed in range(12)] == [None] * 12


def test_selections_of_named_items_are_learned_from_their_items():
    worths = dict(zip("abcdefghij", np.random.default_rng(1).normal(size=(10, 2))))
    selections = [list(items) for size in (2, 3) for items in itertools.combinations(worths, size)]

    def mean(x, items):
        return sum(worths[item] @ (1, 4 * x["u"] - 2) for item in items)

    problem = toy(mean, 1, selections, delta=0.5)
    assert simselect.evaluate(fitted(problem, 800), problem, n=300).epgs > 0.9  # from under 5 runs of each
