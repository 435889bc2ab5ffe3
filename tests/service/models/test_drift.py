import numpy as np

import simselect
from simselect_service.models.drift import DriftWindow
from tests.support import shop, toy


def reading(model, rows):
    window = DriftWindow(model, 500)
    window.add_many(rows)
    return window.read()


def test_draws_from_f_raise_no_alarm_even_in_a_sorted_batch(shop_model):
    rng = np.random.default_rng(0)
    draw = shop().distribution.draw
    assert sum(reading(shop_model, draw(500, rng)).detected for _ in range(300)) <= 1
    rows = draw(20_000, rng)
    assert not reading(shop_model, rows[rows[:, 0].argsort()]).detected


def test_a_shift_of_one_deviation_is_caught_within_a_window_and_then_forgotten(shop_model):
    rng = np.random.default_rng(0)
    draw = shop().distribution.draw
    window = DriftWindow(shop_model, 500)
    window.add_many(draw(500, rng))
    for row in (draw(300, rng) + np.array([40, 0])).tolist():
        window.add(row)
    assert window.read().covariates == ["demand"]
    window.add_many(draw(500, rng))
    assert not window.read().detected


def test_a_broken_dependence_is_caught_though_each_covariate_is_unchanged():
    joint = simselect.Joint(["a", "b"], lambda n, rng: rng.multivariate_normal([0, 0], [[1, 0.98], [0.98, 1]], n))
    drift = reading(
        simselect.train(toy(lambda x, d: d, covariates=joint)), np.random.default_rng(0).normal(size=(500, 2))
    )
    assert drift.detected and not drift.covariates
