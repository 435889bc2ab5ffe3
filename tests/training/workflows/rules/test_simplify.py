import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simselect
from simselect_training.workflows.rules.cuts import roundest
from tests.large_grids import depot
from tests.rule_lists import desk, desk_model, desk_rules, drawn
from tests.support import crossing, shop, stored, toy


def test_the_threshold_is_where_the_means_cross_and_no_rule_is_added_for_nothing():
    problem = toy(crossing, noise=0.01)
    short = simselect.simplify(simselect.train(problem, "auto", budget=600, certificate="none"), problem)
    assert [(rule.when, rule.decision, rule.feasible) for rule in short.rules] == [
        ("u < 0.5", "0", None),
        (None, "1", None),
    ]
    assert short.certificate.kind == "audit" and short.certificate.gap_bound <= problem.delta
    assert short.certificate.gain.estimate == pytest.approx(0.5, abs=0.15)
    one, two = short.provenance.findings["price"]
    assert one["loss"] == pytest.approx(0.5, abs=0.05) and two["loss"] < 0.001


def test_rules_are_chosen_for_least_loss_and_not_for_the_commonest_label():
    def mean(x, decision):
        return decision * (0.1 if x["u"] < 0.8 else -5)

    problem = toy(mean, noise=0.01)
    model = simselect.train(problem, "auto", budget=1000, certificate="none")
    assert simselect.simplify(model, problem, rules=1, certificate="none").rules[0].decision == "0"


def test_a_loss_that_many_covariates_share_is_bounded_without_chasing_its_last_digits():
    problem = toy(lambda x, decision: decision * (1 if x["u"] < 0.3 else -5), noise=0.05)
    model = simselect.train(problem, "auto", budget=1000, certificate="none")
    short = simselect.simplify(model, problem, rules=1, max_replications=200_000)
    assert 1 <= short.certificate.gap_bound <= 1.5 and short.replications.certify < 20_000


def test_what_is_printed_is_what_is_served_and_survives_a_file(tmp_path):
    desk_rules().save(tmp_path / "m")
    model = simselect.load(tmp_path / "m")
    rows = drawn(desk(), 500)
    printed = [next(rule for rule in model.rules if rule.when is None or eval(rule.when, {}, row)) for row in rows]
    assert (
        [rule.decision for rule in printed] == model.select_many(rows) == [model.select(row).decision for row in rows]
    )
    assert model.version == desk_rules().version and model.describe()["rules"][-1]["when"] is None
    assert [each.decision for each in model.rank(rows[0])] == [printed[0].decision]


def test_limits_and_allowed_are_honoured_and_staff_moves_one_way():
    model = desk_rules()
    truth = simselect.evaluate(model, desk())
    assert (
        len(model.rules) <= 10
        and model.limits_certified
        and truth.missed_limits < 0.01
        and truth.wrongly_infeasible == 0
    )
    assert truth.mean_gap == pytest.approx(model.provenance.findings["price"][len(model.rules) - 1]["loss"], abs=3)
    calls, speeds = np.meshgrid(np.linspace(20, 119, 200), np.linspace(0, 2, 50))
    for site in (0, 1):
        staff = model.choose(np.column_stack([calls.ravel(), speeds.ravel(), np.full(calls.size, site)])).reshape(
            calls.shape
        )
        assert (np.diff(staff, axis=1) >= 0).all() and (np.diff(staff, axis=0) <= 0).all()


def test_where_nothing_is_feasible_a_rule_says_so():
    problem = desk(decisions=simselect.Grid(staff=range(1, 5)))
    short = simselect.simplify(simselect.train(problem, budget=1000, certificate="none"), problem, certificate="none")
    assert short.select({"calls": 115, "speed": 0.1, "site": "north"}).feasible is False
    assert simselect.evaluate(short, problem).missed_limits < 0.02


def test_a_large_grid_gets_settings_that_suit_whole_regions():
    short = simselect.simplify(simselect.load(stored(3, "grid-network")), depot(), rules=5, certificate="limits")
    assert len(short.rules) == 5 and short.limits_certified
    assert simselect.evaluate(short, depot(), n=100).missed_limits <= 0.05


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize("kind", ["neighbours", "trees", "kernel", "blend"])
def test_a_stored_model_of_any_kind_can_be_simplified(number, kind):
    from tests.test_stored_formats import problem

    model = simselect.load(stored(number, kind))
    rows = drawn(problem(), 300)
    short = simselect.simplify(model, problem(), certificate="none")
    assert np.mean(np.equal(short.select_many(rows), model.select_many(rows))) > 0.85


def test_rules_are_not_fitted_on_the_rows_that_audit_them():
    table = pd.DataFrame({"u": np.random.default_rng(0).random(1500)})
    problem = toy(crossing, covariates=simselect.Table(table))
    model = simselect.train(problem, "auto", budget=600, certificate="none")
    short = simselect.simplify(model, problem)
    fitted = set(model.evidence.seen_rows.tolist())
    assert len(short.evidence.audited_rows) > 50 and fitted.isdisjoint(short.evidence.audited_rows.tolist())


def test_an_experiment_certifies_rules_for_a_simulator_that_cannot_be_called(tmp_path):
    problem = desk(simulate_batch=None)
    short = simselect.simplify(desk_model(), problem, rules=4, certificate="none")
    simselect.Experiment(problem, tmp_path, model=short, certificate="limits").ask()
    experiment = simselect.Experiment(problem, tmp_path)
    while runs := experiment.ask():
        made = (desk().simulate_batch(run.covariates, run.value, 1, np.random.default_rng(run.seed)) for run in runs)
        experiment.tell({run.id: pd.DataFrame(outputs) for run, outputs in zip(runs, made)})
    assert experiment.model.rules == short.rules and experiment.model.limits_certified


def test_what_cannot_be_simplified(shop_model):
    other_limit = desk(constraints=simselect.AtMost("wait", 1, margin=0.4))
    for arguments, message in [
        ((shop_model, shop(), 0), "rules"),
        ((shop_model, shop(), 500), "100 at most"),
        ((desk_rules(), desk()), "is a list of rules"),
        ((desk_model(), other_limit), "other constraints"),
        ((shop_model, dataclasses.replace(shop(), covariates={"v": stats.uniform()})), "do not match"),
    ]:
        with pytest.raises(simselect.Error, match=message):
            simselect.simplify(*arguments)


@given(st.floats(-1e9, 1e9), st.floats(1e-3, 1e6))
def test_the_roundest_number_is_in_its_range_and_has_few_digits(low, width):
    number = roundest(low, low + width)
    step = 10.0 ** np.floor(np.log10(width / 2))
    assert low < number <= low + width and number / step == pytest.approx(round(number / step), abs=0.01)


@pytest.mark.parametrize("inside", [0, 1])
def test_a_corner_gets_its_rules_although_no_one_split_pays(inside):
    def simulate(x, decision, rng):
        return float((decision == inside) == (x["u"] > 0.7 and x["v"] > 0.7))

    problem = simselect.Problem("corner", {"u": stats.uniform(), "v": stats.uniform()}, [0, 1], simulate, 0.1)
    model = simselect.train(problem, "auto", budget=2000, certificate="none")
    short = simselect.simplify(model, problem, rules=3, certificate="none")
    chosen = short.select_many([[0.9, 0.9], [0.9, 0.5], [0.5, 0.9], [0.2, 0.2]])
    assert chosen == [str(inside), *[str(1 - inside)] * 3]
