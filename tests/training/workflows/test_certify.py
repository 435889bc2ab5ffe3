import pytest
from scipy import stats

import simselect
from tests.support import counted, crossing, shop, toy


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


def test_certify_with_numbers_in_another_order_keeps_each_ones_limits():
    covariates = {"u": stats.uniform(), "v": stats.norm(500, 10)}
    model = simselect.train(toy(crossing, 0.1, covariates=covariates))
    audited = simselect.certify(model, toy(crossing, 0.1, covariates=dict(reversed(covariates.items()))))
    assert audited.in_distribution([[0.5, 500], [500, 0.5]]).tolist() == [True, False]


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
