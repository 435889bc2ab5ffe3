"""The runnable examples, with the real libraries."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import simselect
from simselect.cli.problems import load_problem

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("simpy_clinic", [2.1, "other"], [7.9, "winter"]),
        ("ciw_call_centre", [0.1], [0.9]),
        ("simopt_newsvendor", [6.9, 8.1], [2.1, 11.9]),
        ("command_shop", [120], [280]),
    ],
)
def test_an_example_follows_rng_and_provides_more_for_more(name, low, high):
    problem = load_problem(str(EXAMPLES / f"{name}.py"))
    assert not simselect.check(problem, seconds=0).faults
    model = simselect.train(problem, workers=2 if name == "ciw_call_centre" else None)
    less, more = (model.labels.index(label) for label in model.select_many([low, high]))
    assert less < more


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
