import numpy as np
import pytest
from scipy import stats

import simselect
from tests.support import toy


def test_the_simulator_gets_each_covariate_in_its_own_type():
    seen = []
    covariates = {"n": stats.poisson(3), "on": simselect.Categorical([True, False]), "z": stats.Normal(mu=1, sigma=2)}
    simselect.train(toy(lambda x, d: seen.append(x) or d, covariates=covariates))
    assert {tuple(type(value) for value in x.values()) for x in seen} == {(int, bool, float)}


def test_a_joint_sample_of_the_wrong_shape_is_named():
    joint = simselect.Joint(["a", "b"], lambda n, rng: rng.random((2, n)))
    with pytest.raises(simselect.ProblemError, match=r"rows of 2 \(a, b\), but its shape was \(2, "):
        simselect.train(toy(lambda x, d: d, covariates=joint))


def test_a_joint_sample_that_comes_grouped_still_fills_the_design_evenly():
    joint = simselect.Joint(["u"], lambda n, rng: np.sort(rng.random(n)))
    design = np.concatenate(
        [simselect.train(toy(lambda x, d: d, covariates=joint), seed=s).evidence.design for s in range(5)]
    )
    assert stats.kstest(design[:, 0], "uniform").pvalue > 0.01


@pytest.mark.parametrize("seed", [7, None])
def test_a_joint_sample_that_ignores_rng_is_refused(seed):
    joint = simselect.Joint(["u"], lambda n, rng: np.random.default_rng(seed).random(n))
    with pytest.raises(simselect.ProblemError, match="must draw from rng"):
        simselect.train(toy(lambda x, d: d, covariates=joint))
