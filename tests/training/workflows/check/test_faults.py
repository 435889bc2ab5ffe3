import itertools
import random

import numpy as np
import pytest

import simselect
from tests.support import crossing, shop, toy

counter = itertools.count()


@pytest.mark.parametrize(
    ("simulate", "words"),
    [
        (lambda x, d, rng: d + random.random(), "does not follow rng"),
        (lambda x, d, rng: d + rng.random() + next(counter), "does not follow rng"),
        (lambda x, d, rng: d + np.random.default_rng(1).random(), "fixed seed"),
        (lambda x, d, rng: 1.0, "constant"),
    ],
)
def test_a_faulty_simulator_is_found(simulate, words, clock):
    assert words in " ".join(simselect.check(clock.slow(shop(simulate=simulate), 1), seconds=300).faults)


@pytest.mark.parametrize(
    ("simulate", "words"),
    [
        (lambda x, d, rng: d * x["demand"], "constant"),
        (lambda x, d, rng: d, "do not depend on the covariates"),
        (lambda x, d, rng: rng.random(), "same outputs"),
    ],
)
def test_a_suspicious_simulator_gets_a_caution(simulate, words, clock):
    assert words in " ".join(simselect.check(clock.slow(shop(simulate=simulate), 1), seconds=300).cautions)


def test_last_digits_that_vary_are_no_fault_for_check_or_for_train(clock):
    def simulate(x, decision, rng):  # as when threads add numbers up in any order
        return (decision * x["demand"] + rng.random()) * (1 + next(counter) % 7 * 1e-15)

    problem = shop(simulate=simulate)
    assert not simselect.check(clock.slow(problem, 1), seconds=300).faults
    assert "follow rng" not in " ".join(simselect.train(problem).certificate.warnings)


def test_the_gain_and_the_cost_match_what_is_known(clock):
    def simulate_batch(x, decision, n, rng):  # of a variance of 10, 9 is common
        return crossing(x, decision) + 3 * rng.normal(size=n) + rng.normal(size=(2, n))[decision]

    problem = toy(crossing)
    problem.simulate_batch = simulate_batch
    result = simselect.check(problem, seconds=60)
    assert not result.faults and not result.cautions and result.crn_gain == pytest.approx(10, rel=0.1)
    assert result.expected_replications == pytest.approx(simselect.train(problem).replications.total, rel=0.5)


def test_rare_events_get_a_caution_unless_their_range_is_stated(clock):
    problem = toy(crossing)
    problem.simulate_batch = lambda x, decision, n, rng: rng.random((2, n))[decision] < 0.001
    assert "nearly constant" in " ".join(simselect.check(problem).cautions)
    problem.output_range = (0, 1)
    assert not simselect.check(problem).cautions


@pytest.mark.parametrize("seconds", [-1, float("nan"), "3", None])
def test_unusable_seconds_are_refused(seconds):
    with pytest.raises(simselect.OptionError, match="seconds must be"):
        simselect.check(shop(), seconds=seconds)
