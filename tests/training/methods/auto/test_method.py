import pytest
from scipy import stats

import simselect
from benchmarks import surfaces
from tests.support import crossing, toy


@pytest.mark.parametrize(
    ("problem", "family"),
    [
        (simselect.examples.load("inventory"), None),
        (simselect.examples.load("forest"), "boosting"),
        (simselect.examples.load("sparse", dimension=400), "sparse"),
        (surfaces.segments(), None),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_with_no_option_it_suits_the_family_to_the_surface(problem, family):
    model = simselect.train(problem, "auto", certificate="none")
    shares = model.provenance.findings["families"]
    assert simselect.evaluate(model, problem).epgs >= 0.95
    assert family is None or shares[family] > 0.5


def test_it_has_a_fifth_of_the_gap_of_rcs_for_the_same_replications():
    problem = simselect.examples.load("inventory")
    rcs = simselect.train(problem, n0=9)
    auto = simselect.train(problem, "auto", budget=rcs.replications.total, certificate="none")
    assert 5 * simselect.evaluate(auto, problem).mean_gap < simselect.evaluate(rcs, problem).mean_gap


def test_it_finds_a_curved_effect_among_many_idle_covariates():
    problem = toy(lambda x, d: d * (x["x7"] ** 2 - 1), 0.3, covariates={f"x{k}": stats.norm() for k in range(80)})
    assert simselect.evaluate(simselect.train(problem, "auto", budget=800, certificate="none"), problem).epgs > 0.97


@pytest.mark.parametrize("budget", [40, 41, 90])
def test_a_tiny_budget_is_kept(budget):
    assert simselect.train(toy(crossing), "auto", budget=budget, certificate="none").replications.total <= budget
