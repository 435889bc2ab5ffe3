"""Covariates with many categories."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simselect
from simselect_core.covariates.features import Features
from simselect_core.covariates.schema import Covariate, Schema
from simselect_core.policies import Policy
from simselect_core.policies.neighbours import Neighbours
from simselect_training.sampling.population import Population
from tests.support import crossing, toy


def with_shops(weights):
    return toy(crossing, noise=0.1, covariates={"u": stats.uniform(), "shop": simselect.Categorical(weights)})


def test_leaving_out_unmet_categories_changes_no_nearest_point():
    rng = np.random.default_rng(0)
    schema = Schema([Covariate(name="shop", kind="categorical", categories=tuple(range(300))), Covariate(name="u")])
    design, rows = (np.column_stack([rng.integers(300, size=n), rng.random(n)]) for n in (40, 400))
    whole = Features.unscaled(schema)
    met = whole.met_in(design)
    nearest = [Policy(each, Neighbours(each(design), np.arange(40))).choose(rows) for each in (whole, met)]
    assert len(met) <= 41
    assert nearest[0].tolist() == nearest[1].tolist()


def test_thousands_of_categories_train_in_little_memory(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"u": rng.random(15_000), "v": rng.random(15_000), "shop": np.arange(15_000) % 5000})
    problem = toy(crossing, noise=0.1, covariates=simselect.Table(frame, categorical=["shop"]))
    tracemalloc.start()
    try:
        simselect.train(problem).save(tmp_path / "model")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    model = simselect.load(tmp_path / "model")
    assert peak < 100e6
    assert model.in_distribution(frame).mean() > 0.99
    assert model.select_many({"u": [0.05, 0.95], "v": [0.5, 0.5], "shop": [17, 4999]}) == ["0", "1"]


def test_among_many_categories_one_that_never_occurs_is_outside():
    model = simselect.train(with_shops({shop: int(shop != 7) for shop in range(1000)}))
    rows = [[0.5, 0], [0.5, 7], [0.5, 999], [9.0, 3]]
    assert model.in_distribution(rows).tolist() == [True, False, True, False]
    assert [model.select(row).in_distribution for row in rows] == [True, False, True, False]


def test_the_commonest_categories_keep_their_features():
    problem = with_shops({shop: 1000 if shop >= 2990 else 1 for shop in range(3000)})
    features = Population(problem.distribution, 0).common_features
    assert len(features) == 1 + 1000
    assert set(range(2990, 3000)) <= set(features.level)


def test_endless_categories_are_refused():
    with pytest.raises(simselect.ProblemError, match="at most 100,000 categories"):
        simselect.Categorical(itertools.count())


@pytest.mark.parametrize("options", [{"method": "ts"}, {"design": "factorial"}])
def test_work_that_grows_as_the_square_of_the_categories_is_refused(options):
    with pytest.raises(simselect.OptionError, match="roup the categories"):
        simselect.train(with_shops(range(20_000)), **options)
