import numpy as np
import pytest
from scipy import stats

import simselect
from tests.support import crossing, toy


def test_the_cheapest_staffing_that_meets_the_service_level_is_learned():
    problem = simselect.examples.load("call_centre")
    model = simselect.train(problem, budget=2500, certificate="none")
    assert model.provenance.method == "auto" and model.replications.total <= 2500
    assert simselect.evaluate(model, problem, n=300).epgs > 0.88


def vans(seen):
    def simulate(x, size, rng):
        seen.append(size >= x["load"])
        return size + 100 * rng.normal()  # noise that all vans share

    covariates = {"load": stats.uniform(0, 11)}
    return simselect.Problem("vans", covariates, range(1, 11), simulate, 0.5, "min", allowed="value >= load")


def test_a_decision_that_is_ruled_out_is_never_simulated_or_chosen():
    seen = []
    model = simselect.train(vans(seen), budget=300, target_gap=0.5)
    assert all(seen) and len(seen) == model.replications.total and model.certificate.target_met
    loads = np.linspace(0.05, 9.95, 100)
    assert model.select_many({"load": loads}) == [str(int(np.ceil(load))) for load in loads]


def test_decisions_with_no_parameters_are_told_apart():
    slopes = dict(zip("abcdefghijklmnop", np.random.default_rng(0).normal(0, 2, 16)))
    problem = toy(lambda x, d: slopes[d] * (2 * x["u"] - 1), 0.2, slopes, allowed="decision != 'a'")
    assert simselect.evaluate(simselect.train(problem, budget=1200, certificate="none"), problem, n=300).epgs > 0.9


@pytest.mark.parametrize("method", ["rcs", "ts", "lasso", "ikg"])
def test_other_methods_refuse_and_name_auto(method):
    with pytest.raises(simselect.OptionError, match=r'cannot honour `allowed` rules\. Use the method "auto"'):
        simselect.train(toy(crossing, allowed="u < 2"), method)


def test_rules_that_allow_nothing_are_refused():
    with pytest.raises(simselect.ProblemError, match="No decision is allowed"):
        simselect.train(toy(crossing, allowed="u > 2"), certificate="none")
