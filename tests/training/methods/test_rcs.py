import pytest
from scipy import stats

import simselect
from tests.support import counted, crossing, shop, toy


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


def test_a_design_too_large_for_memory_is_refused():
    with pytest.raises(simselect.OptionError, match="Lower design_size"):
        simselect.train(toy(lambda x, d: d), design_size=2_000_000_000)
