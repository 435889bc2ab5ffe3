import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.problem.covariates import as_distribution
from simselect_training.sampling import designs
from simselect_training.sampling.population import Population
from tests.support import counted, crossing, shop, toy


def population(covariates):
    return Population(as_distribution(covariates), 0)


def test_a_latin_hypercube_has_one_row_in_each_stratum():
    rows = designs.latin_hypercube(population({"a": stats.norm(), "b": stats.expon()}), 20, np.random.default_rng(0))
    for column, law in zip(rows.T, (stats.norm, stats.expon)):
        assert sorted((20 * law.cdf(column)).astype(int)) == list(range(20))


def test_a_latin_hypercube_keeps_dependence():
    joint = simselect.Joint(["a", "b"], lambda n, rng: rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], n))
    assert np.corrcoef(designs.latin_hypercube(population(joint), 200, np.random.default_rng(0)).T)[0, 1] > 0.8


@pytest.mark.parametrize("radius", [0.3, 2.5, 40])
def test_a_cover_leaves_no_point_farther_than_its_radius(radius):
    source = population({"a": stats.uniform(-1, 3), "b": stats.randint(0, 12), "c": stats.randint(0, 1500)})
    grid = designs.cover(source, radius)
    assert not (grid[:, 1:] % 1).any()
    for row in [*source.reference[:50], [-1, 0, 0], [2, 11, 1499]]:
        assert np.linalg.norm(grid - row, axis=1).min() <= radius + 1e-9


def test_a_given_design_is_simulated_as_given():
    rows = [{"demand": 100, "region": "south"}, {"demand": 300, "region": "north"}]
    model = simselect.train(shop(), design=rows, certificate="none")
    assert model.select_many(rows) == ["small", "large"] and len(model.evidence.design) == 2


def test_the_users_procedure_gets_larger_is_better_outputs():
    def best_of_thirty(sample, n_decisions, delta, alpha):
        return (sample(range(n_decisions), 10).sum(axis=1) + [sample(j, 20).sum() for j in range(n_decisions)]).argmax()

    model = simselect.train(toy(crossing, goal="min"), procedure=best_of_thirty)
    assert model.replications.fit == 39 * 2 * 30 and model.select_many([[0.05], [0.95]]) == ["1", "0"]
    with pytest.raises(simselect.Error, match="returned 7; decisions are numbered 0 to 1"):
        simselect.train(toy(crossing), procedure=lambda *_: 7)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"design": "cover"}, "go together"),
        ({"design": "cover", "lipschitz": 1}, "bounded support, which 'demand'"),
        ({"design": "cover", "lipschitz": 1, "procedure": "kn"}, "good-selection proof"),
        ({"design": "lhc"}, "Did you mean 'lhs'"),
        ({"design": [[1.0]]}, "does not fit"),
        ({"neighbors": 50}, "more than the 39"),
        ({"procedure": "ocba", "budget": 100}, "at least 1,170"),
        ({"budget": 100}, "budget=100 is too few"),
        ({"max_replications": 100}, "max_replications=100 is too few"),
        ({"family": "tree"}, "belongs to regression"),
    ],
)
def test_options_that_cannot_work_are_refused_before_any_simulation(options, words):
    problem, calls = counted(shop())
    with pytest.raises(simselect.Error, match=words):
        simselect.train(problem, **options)
    assert not calls


def test_a_huge_cover_is_refused_with_its_size():
    with pytest.raises(simselect.Error, match="at least 8,000,000 points"):
        simselect.train(toy(crossing), design="cover", lipschitz=1e6)


def test_the_lipschitz_certificate_warns_of_uneven_variances():
    def simulate(x, decision, rng):
        return crossing(x, decision > 0) + rng.normal() * (decision == 2)

    even, uneven = (
        toy(crossing, decisions=range(3), delta=1),
        simselect.Problem("p", {"u": stats.uniform()}, range(6), simulate, 1),
    )
    assert not simselect.train(even, design="cover", lipschitz=8).certificate.warnings
    assert "much noisier" in simselect.train(uneven, design="cover", lipschitz=4).certificate.warnings[0]
