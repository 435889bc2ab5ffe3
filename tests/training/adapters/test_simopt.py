from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import simselect
from simselect.cli.problems import load_problem

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_the_simopt_newsvendor_has_its_exact_mean():
    problem, rng = load_problem(str(EXAMPLES / "simopt_newsvendor.py")), np.random.default_rng(0)
    outputs = [
        problem.simulate({"purchase_price": 5, "sales_price": 9}, {"order_quantity": 0.2}, rng) for _ in range(3000)
    ]
    sold = integrate.quad(stats.burr12(2, 20).sf, 0, 0.2)[0]
    assert np.mean(outputs) == pytest.approx(8 * sold - 4 * 0.2, abs=4 * stats.sem(outputs))


def test_a_wrong_simopt_factor_is_named():
    with pytest.raises(simselect.ProblemError, match="Did you mean 'mu'"):
        simselect.from_simopt(
            "MM1", covariates={"lambda": stats.uniform()}, decisions={"mue": [1, 2]}, response="x", delta=1
        )
