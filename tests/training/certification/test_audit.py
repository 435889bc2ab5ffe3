import dataclasses

import numpy as np
import pytest
from scipy import stats

import simselect
from benchmarks.audit import consistent_with_five_percent, hard_cases
from simselect_training.workflows.target import round_error
from tests.support import counted, crossing, shop, toy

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


def test_certify_keeps_the_policy_and_follows_a_changed_problem(shop_model, tmp_path):
    moved = {"region": simselect.Categorical({"south": 1}), "demand": stats.norm(100, 10)}
    problem, calls = counted(shop(covariates=moved, decisions={"large": 300, "small": 150, "medium": 225}))
    simselect.certify(shop_model, problem).save(tmp_path / "m")
    audited = simselect.load(tmp_path / "m")
    rows = [[100, "south"], [250, "south"], [100, "north"]]
    assert audited.select_many(rows) == shop_model.select_many(rows)
    assert audited.in_distribution(rows).tolist() == [True, False, False]
    assert audited.certificate.kind == "audit" and audited.certificate.gap_bound <= 50
    assert audited.replications.total == shop_model.replications.total + sum(calls)
    assert simselect.certify(shop_model, shop(simulate=lambda x, d, rng: d + rng.random())).certificate.gap_bound >= 150


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"covariates": {"demands": stats.norm(), "region": simselect.Categorical(["north"])}},
            "Did you mean 'demand'",
        ),
        ({"covariates": {"demand": stats.norm(), "region": simselect.Categorical(["east"])}}, "category 'east'"),
        ({"decisions": {"small": 150, "large": 300}}, "Only the model has decision 'medium'"),
        ({"decisions": {"small": 1, "medium": 225, "large": 300}}, "'small' is 150 in the model and 1 in"),
        ({"goal": "min"}, "goal"),
    ],
)
def test_a_mismatch_is_explained(shop_model, change, words):
    with pytest.raises(simselect.ProblemError, match=words):
        simselect.certify(shop_model, shop(**change))


def test_the_rounds_together_spend_no_more_than_the_error():
    assert sum(round_error(number, 0.95) for number in range(1, 1000)) == pytest.approx(0.05 * (1 - 1 / 3996))


@pytest.mark.parametrize("options", [LINEAR | {"budget": 20}, {"method": "auto", "budget": 40}, {"design_size": 2}])
def test_a_target_is_reached_in_rounds(options):
    problem, calls = counted(toy(lambda x, d: d * (4 * x["u"] - 2), noise=3 if "method" in options else 0.2, delta=0.2))
    model = simselect.train(problem, target_gap=0.2, seed=1, **options)
    assert model.certificate.target_met and model.provenance.findings["rounds"] > 1
    assert simselect.evaluate(model, problem).gap_quantile <= model.certificate.gap_bound <= 0.2
    assert model.replications.total == sum(calls)


@pytest.mark.parametrize(
    ("problem", "obstacle"),
    [(toy(lambda x, d: d * np.sin(30 * x["u"]), noise=0.05), "policy"), (toy(lambda x, d: 0.0, noise=1), "audit")],
)
@pytest.mark.parametrize("cap", [3000, 20_000])
def test_a_missed_target_keeps_a_valid_bound_and_names_the_obstacle(problem, obstacle, cap):
    watched, calls = counted(problem)
    model = simselect.train(watched, target_gap=0.02, max_replications=cap, **LINEAR)
    certificate = model.certificate
    assert (certificate.target_met, certificate.obstacle) == (False, obstacle) and obstacle in certificate.warnings[-1]
    assert certificate.gap_bound >= simselect.evaluate(model, problem).gap_quantile
    assert model.replications.total == sum(calls) <= cap


def test_a_cap_too_small_for_any_audit_is_refused_before_any_simulation():
    problem, calls = counted(toy(crossing))
    with pytest.raises(simselect.BudgetError, match="the audit needs"):
        simselect.train(problem, max_replications=300, **LINEAR)
    assert not calls


def test_a_rare_loss_seen_where_a_decision_is_the_rival_counts_where_it_is_chosen():
    misled = simselect.train(toy(lambda x, d: d * (x["u"] - 0.9), 0.01), certificate="none", **LINEAR)

    def simulate_batch(x, decision, n, rng):  # so the gap is 1.9 - u above u = 0.9
        return decision * (x["u"] - 0.9 - 50 * (rng.random(n) < 0.02) + rng.normal(0, 0.02, n))

    problem = dataclasses.replace(toy(crossing), simulate_batch=simulate_batch)
    assert all(
        simselect.certify(misled, problem, seed=s, max_replications=50_000).certificate.gap_bound >= 0.95
        for s in range(12)
    )


def test_certify_with_numbers_in_another_order_keeps_each_ones_limits():
    covariates = {"u": stats.uniform(), "v": stats.norm(500, 10)}
    model = simselect.train(toy(crossing, 0.1, covariates=covariates))
    audited = simselect.certify(model, toy(crossing, 0.1, covariates=dict(reversed(covariates.items()))))
    assert audited.in_distribution([[0.5, 500], [500, 0.5]]).tolist() == [True, False]
