import numpy as np
import pytest
from scipy import stats

import simselect
from tests.support import at_many_points, crossing, shop, toy


def greedy(x, decision, rng):
    first = rng.normal()
    rng.random(decision)
    return first


def greedy_batch(x, decision, n, rng):
    first = rng.normal(size=n)
    rng.random(decision)
    return first


def spawning(x, decision, rng):
    return rng.spawn(2)[1].normal()


@pytest.mark.parametrize("change", [{"simulate": greedy}, {"simulate_batch": greedy_batch}, {"simulate": spawning}])
def test_common_numbers_stay_aligned_however_much_each_decision_draws(change):
    def uneven(sampler):
        for stop in (3, 10, 40):
            sampler.first(stop, [0, 1])
        return sampler.first(40)  # the third decision catches up in one step

    outputs, _ = at_many_points(shop(**change), uneven, 30)
    assert (outputs == outputs[:, :1]).all()
    assert len(np.unique(outputs[:, 0])) == 30 * 40
    assert stats.kstest(outputs[:, 0].ravel(), "norm").pvalue > 0.001


def test_without_common_numbers_decisions_are_independent():
    outputs, _ = at_many_points(shop(simulate=greedy), lambda sampler: sampler.first(2500), 1, crn=False)
    assert np.abs(np.corrcoef(outputs[0]) - np.eye(3)).max() < 4 / np.sqrt(2500)


@pytest.mark.parametrize("make", [shop, lambda: toy(crossing)])
def test_the_seed_alone_fixes_the_model(make):
    alone = simselect.train(make(), seed=3)
    shared = simselect.train(make(), seed=3, workers=2)
    assert (shared.version, shared.replications) == (alone.version, alone.replications)
    assert simselect.train(make(), seed=4).version != alone.version


@pytest.mark.parametrize("crn", [True, False])
def test_jumped_streams_are_common_only_under_common_numbers(crn):
    def simulate(x, decision, rng):
        return np.random.Generator(rng.bit_generator.jumped()).normal() + rng.normal()

    outputs, _ = at_many_points(shop(simulate=simulate), lambda sampler: sampler.first(400), 1, crn=crn)
    expected = np.ones((3, 3)) if crn else np.eye(3)
    assert np.abs(np.corrcoef(outputs[0]) - expected).max() < 4 / np.sqrt(400)
