import numpy as np
import pytest

from simselect_training.metamodels import families


@pytest.mark.parametrize("family", [*families.FAMILIES, "lasso"])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_exported_arrays_predict_as_the_estimators_do(family, unit):
    rng = np.random.default_rng(0)
    z, fresh = rng.normal(size=(200, 3)).round(1), rng.normal(size=(300, 3)).round(2)  # some fall on a split
    y = unit * (np.column_stack([np.sin(2 * z[:, 0]), z[:, 1] * z[:, 2] + z[:, 1]]) + 0.1 * rng.normal(size=(200, 2)))
    fitted = families.lasso(z, y, None) if family == "lasso" else families.FAMILIES[family](z, y, 0)
    scores = fitted.rule.scores(fresh / fitted.stretch)
    np.testing.assert_allclose(scores, fitted.predict(fresh), atol=1e-6 * unit)
    assert scores[:, 1].std() > 0.5 * unit


def test_the_lasso_takes_fewer_rows_than_it_usually_has_folds():
    z = np.random.default_rng(1).normal(size=(8, 3))
    y = np.column_stack([2 * z[:, 0], -z[:, 1]])
    np.testing.assert_allclose(families.lasso(z, y, None).predict(z), y, atol=0.05)
