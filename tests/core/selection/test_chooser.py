"""Answers under constraints and rules, from a network whose means are known, and each other method's estimates."""

import dataclasses
import json

import numpy as np
import pytest

import simselect
from simselect_core.covariates.features import Features
from simselect_core.covariates.schema import Covariate, Schema
from simselect_core.policies import Policy
from simselect_core.policies.network import Network
from simselect_core.terms import Terms
from simselect_training.workflows import assembly
from tests.support import ROW, stored, toy

TERMS = Terms("cost", (simselect.AtMost("late", 0, margin=0.5),), ("value > u - 1.5",))


def exact_ladder(**changes):
    """Rungs 0 to 4 cost 10 each, and `late` is u less the rung. So a rung is feasible from u + 0.25 on."""
    schema = Schema([Covariate(name="u")])
    rungs = np.arange(5.0)
    network = Network(
        *(np.zeros(shape) for shape in [(1, 1, 1), (1, 5, 1), (1, 1, 1), (1, 1), (1, 1), (1, 2)]),
        slopes=np.array([[0.0, 1.0]]),
        intercepts=np.column_stack([10 * rungs, -rungs]),
        limits=np.array([[0.0], [6.0]]),
        ranges=np.array([[0.0, -9.0], [40.0, 9.0]]),
        sign=-1.0,
    )
    base = simselect.load(stored(2, "network"))
    features = Features.unscaled(schema)
    region = type(base.region)(
        np.zeros(1), np.full(1, 6.0), np.zeros(1, bool), np.empty((0, 2)), features, np.ones(1), np.zeros((1, 1)), 99.0
    )
    parts = {
        "schema": schema,
        "decisions": {str(rung): rung for rung in range(5)},
        "policy": Policy(features, network),
        "region": region,
        "evidence": type(base.evidence)(np.full((3, 1), 5.9)),  # nothing is allowed at the typical row
        "certificate": base.certificate.model_copy(update={"limits": ["late at most 0"]}),
        "terms": TERMS,
        "estimated": ("cost", "late"),
    }
    return dataclasses.replace(base, **parts | changes)


def test_every_way_of_asking_takes_the_cheapest_rung_that_is_feasible_or_else_the_closest():
    model = exact_ladder()
    u = np.linspace(0.01, 5.41, 55)
    labels = [str(int(rung)) for rung in np.minimum(np.ceil(u + 0.25), 4)]
    choices = [model.select([value]) for value in u]
    assert [choice.decision for choice in choices] == model.select_many({"u": u}) == labels
    assert [model.rank([value])[0].decision for value in u] == labels
    assert [choice.feasible for choice in choices] == model.decide(u[:, None]).feasible.tolist() == list(u <= 3.75)
    assert [bool(choice.warnings) for choice in choices] == list(u > 3.75)
    assert "late at most 0" in choices[-1].warnings[0] and choices[-1].in_distribution


def test_a_ranking_has_only_allowed_decisions_and_the_feasible_first():
    ranking = exact_ladder().rank([2.0], top=9)
    assert [(each.value, each.feasible, each.shortfall) for each in ranking] == [
        (3, True, 0),
        (4, True, 10),
        (2, False, -10),
        (1, False, -20),
    ]
    assert ranking[1].estimates == {"cost": 40, "late": -2}


def test_a_rule_alone_says_nothing_of_feasibility():
    choice = exact_ladder(terms=dataclasses.replace(TERMS, constraints=())).select([3.0])
    assert (choice.value, choice.feasible, choice.warnings) == (2, None, [])


@pytest.mark.parametrize("u", [5.6, 1e308])
def test_where_nothing_is_allowed_the_refusal_names_the_rule_and_the_row(u):
    model = exact_ladder()
    for ask in (model.select, model.rank):
        with pytest.raises(simselect.CovariateError, match=r"'value > u - 1\.5'"):
            ask([u])
    with pytest.raises(simselect.CovariateError, match=r"Row 1 .*'value > u - 1\.5'") as caught:
        model.select_many([[1.0], [u], [u]])
    assert caught.value.row == 1


@pytest.mark.parametrize("top", [0, -1, 1.5, True, "3", None])
def test_top_is_a_count(top):
    with pytest.raises(simselect.OptionError, match="top must be"):
        exact_ladder().rank([1.0], top)


def test_a_model_opens_though_nothing_is_allowed_at_its_typical_row(tmp_path):
    exact_ladder().save(tmp_path / "m")
    assert simselect.load(tmp_path / "m").select([1.0]).value == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"terms": dataclasses.replace(TERMS, allowed=("value > v",))}, "'v' is not a covariate"),
        ({"terms": dataclasses.replace(TERMS, allowed=(3,))}, "as text"),
        ({"estimated": ("cost",)}, "misnamed"),
        ({"estimated": ("late", "cost")}, "objective first"),
        ({"estimated": ("cost", "wait")}, "not estimated"),
        ({"goal": "max"}, "opposite goal"),
    ],
)
def test_a_file_whose_terms_do_not_fit_is_refused(tmp_path, changes, words):
    exact_ladder(**changes).save(tmp_path / "m")
    with pytest.raises(simselect.ModelFileError, match=words):
        simselect.load(tmp_path / "m")


@pytest.mark.parametrize("changes", [{"terms": Terms(allowed=("value > 0",))}, {"estimated": ("output", "late")}])
def test_only_a_network_has_restrictions_or_several_estimates(tmp_path, changes):
    dataclasses.replace(simselect.load(stored(2, "trees")), **changes).save(tmp_path / "m")
    with pytest.raises(simselect.ModelFileError, match="kind of policy"):
        simselect.load(tmp_path / "m")


def sloping(goal):
    return toy(lambda x, d: 100 + 10 * d + x["u"], noise=0.05, decisions=(0, 1, 2), goal=goal)


@pytest.mark.parametrize(
    ("method", "goal", "options"),
    [
        ("rcs", "min", {}),
        ("rcs", "max", {"neighbors": 3}),
        ("ts", "min", {}),
        ("ts-plus", "max", {}),
        ("lasso", "min", {"budget": 90}),
        ("regression", "min", {"budget": 90, "family": "tree"}),
        ("ikg", "min", {"budget": 24}),
        ("auto", "min", {"budget": 150}),
    ],
)
def test_each_method_estimates_the_mean_in_the_users_own_sign(method, goal, options):
    model = simselect.train(sloping(goal), method, certificate="none", **options)
    ranking = model.rank([0.5])
    assert [each.value for each in ranking] == ([0, 1, 2] if goal == "min" else [2, 1, 0])
    assert [each.shortfall for each in ranking] == pytest.approx([0, 10, 20], abs=1)
    assert model.select([0.5]).estimates == pytest.approx({"output": 100.5 + 10 * ranking[0].value}, abs=0.5)
    assert model.select([0.5]).feasible is None
    for far in (1e308, -1e308):
        json.dumps([dataclasses.asdict(each) for each in model.rank([far])], allow_nan=False)


def test_a_database_with_thinned_evidence_invents_no_estimates(monkeypatch):
    monkeypatch.setattr(assembly, "_rows_kept", lambda width, most: 10)
    model = simselect.train(sloping("max"), certificate="none")
    assert model.estimated == ()
    assert [(each.value, each.estimates, each.shortfall) for each in model.rank([0.5], 2)] == [
        (2, {}, 0),
        (0, {}, None),
    ]


@pytest.mark.parametrize("kind", ["neighbours", "polynomial", "trees", "kernel", "blend"])
def test_a_file_of_format_1_has_no_estimates_and_still_ranks(kind):
    model = simselect.load(stored(1, kind))
    assert model.select(ROW).estimates == {}
    assert [each.decision for each in model.rank(ROW)] == ["small", "medium", "large"]
