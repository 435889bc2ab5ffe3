import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simselect_training.workflows.probes.dependence import Pattern, evidence, screen

DRAWS = [lambda rng: rng.lognormal(0, 2.5, (4, 8)), lambda rng: 1.0 * (rng.random((4, 8)) < 0.2)]


@pytest.mark.parametrize("draw", DRAWS)
def test_independent_batches_alarm_no_more_often_than_promised(draw):
    rng = np.random.default_rng(0)
    runs, level = 300, 0.1
    most = level + 3 * np.sqrt(level * (1 - level) / runs)
    p_values = np.array([screen(list(draw(rng)), rng) for _ in range(runs)])
    z_scores, log_e_values = np.array([evidence(list(draw(rng)), rng) for _ in range(runs)]).transpose(1, 0, 2)
    assert ((p_values <= level).mean(axis=0) <= most).all()
    assert ((log_e_values >= -np.log(level)).mean(axis=0) <= most).all()
    assert (np.abs(z_scores.mean(axis=0)) <= 3 / np.sqrt(runs)).all()
    assert (z_scores.std(axis=0) <= 1).all()


@pytest.mark.parametrize(
    ("pattern", "distort"),
    [
        (Pattern.NEIGHBOURS, lambda noise, rng: noise[:, 1:] + noise[:, :-1]),
        (Pattern.SHARED, lambda noise, rng: noise + rng.normal(size=(len(noise), 1))),
        (Pattern.POSITION, lambda noise, rng: noise + (-1) ** np.arange(noise.shape[1])),
        (Pattern.BALANCED, lambda noise, rng: noise - noise.mean(axis=1, keepdims=True)),
    ],
)
def test_each_pattern_is_told_from_the_others(pattern, distort):
    rng = np.random.default_rng(0)
    batches = list(distort(rng.normal(size=(100, 8)), rng))
    assert screen(batches, rng)[pattern] < 0.01
    assert evidence(batches, rng)[1].argmax() == pattern


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(-5, 5), min_size=1, max_size=6), min_size=1, max_size=4))
def test_only_the_order_of_outputs_matters(lists):
    batches = [np.array(outputs, float) for outputs in lists]
    stretched = [np.exp(outputs) for outputs in batches]
    for test in (screen, evidence):
        np.testing.assert_equal(test(batches, np.random.default_rng(0)), test(stretched, np.random.default_rng(0)))
