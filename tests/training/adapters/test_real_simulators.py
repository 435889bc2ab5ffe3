"""The runnable examples, with the real libraries."""

from pathlib import Path

import pytest

import simselect
from simselect.cli.problems import load_problem

EXAMPLES = Path(__file__).parents[3] / "examples"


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
