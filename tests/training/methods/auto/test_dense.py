"""The parts of the dense learner, each against brute force or an answer that is known by construction."""

import numpy as np
import pytest

from simselect_core.policies.kernel import correlation, squared_distances
from simselect_training.methods.auto.dense import smoother
from simselect_training.methods.auto.dense.data import Data, centred
from simselect_training.methods.auto.dense.series import fit_series
from simselect_training.methods.auto.dense.stacking import stack


def test_the_smoother_holds_out_a_row_as_a_refit_without_it_would(monkeypatch):
    n_rows, penalty = 40, 0.01
    monkeypatch.setattr(smoother, "_PENALTIES", np.array([penalty]))
    rng = np.random.default_rng(0)
    z = rng.normal(size=(n_rows, 3))
    data = Data(z, np.sin(2 * z) + rng.normal(0, 0.2, z.shape), rng.uniform(0.5, 2, n_rows))
    fit = smoother.fit_smoother(data, np.arange(3), rng)

    # With so few rows each is a centre, so a refit is ordinary kriging.
    scaled = z * fit.part.relevance
    correlations = correlation("matern52", squared_distances(scaled, scaled))
    covariances = correlations + np.diag(penalty * data.weights.sum() / data.weights)
    for row in range(n_rows):
        others = np.delete(np.arange(n_rows), row)
        system = np.ones((n_rows, n_rows))
        system[:-1, :-1] = covariances[np.ix_(others, others)]
        system[-1, -1] = 0
        weights = np.linalg.solve(system, np.append(correlations[others, row], 1))[:-1]
        assert fit.held_out[row] == pytest.approx(weights @ data.contrasts[others], abs=1e-6)


def test_the_series_recovers_a_cubic_from_outputs_without_noise():
    def means(z):
        x, y, _ = z.T
        return np.column_stack([1 + x**3, 2 * x * y - y, np.full(len(z), 5)])

    rng = np.random.default_rng(1)
    z, fresh = rng.uniform(-2, 2, (2, 200, 3))
    fit = fit_series(Data(z, means(z), rng.uniform(0.5, 2, len(z))), np.arange(3))
    assert fit.part.scores(fresh) == pytest.approx(centred(means(fresh)), abs=1e-6)


def test_stacking_weighs_independent_errors_by_their_precision_and_drops_a_poor_family():
    rng = np.random.default_rng(2)
    n_rows = 4000
    data = Data(np.zeros((n_rows, 1)), rng.normal(size=(n_rows, 2)), np.ones(n_rows))
    deviations = {"good": 1, "fair": 2, "poor": 10}
    held_out = {name: data.contrasts + rng.normal(0, size, (n_rows, 2)) for name, size in deviations.items()}
    shares = stack(held_out, data, np.ones((n_rows, 2)), np.ones(n_rows, dtype=bool)).shares
    standard_error = np.sqrt(0.8 * 0.2 / n_rows)  # of a regression of one family's error on the two's difference
    assert shares["good"] == pytest.approx(0.8, abs=4 * standard_error)
    assert shares["good"] + shares["fair"] == pytest.approx(1)
    assert shares["poor"] == 0
