"""The runnable examples, with the real libraries."""

import dataclasses
import random
from pathlib import Path

import numpy as np
import pytest
import salabim

import simselect
from simselect.cli.problems import load_problem
from simselect_training.workflows.probes.probe import probe
from tests.support import needs, study_of

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("simpy_clinic", [2.1, "other"], [7.9, "winter"]),
        ("ciw_call_centre", [0.1], [0.9]),
        ("simopt_newsvendor", [6.9, 8.1], [2.1, 11.9]),
        pytest.param("command_shop", [120], [280], marks=needs("perl")),
    ],
)
def test_an_example_follows_rng_and_provides_more_for_more(name, low, high):
    problem = load_problem(str(EXAMPLES / f"{name}.py"))
    assert not simselect.check(problem, seconds=0).faults
    model = simselect.train(problem, workers=2 if name == "ciw_call_centre" else None)
    less, more = (model.labels.index(label) for label in model.select_many([low, high]))
    assert less < more


def test_the_salabim_example_follows_rng_and_provides_more_for_more():
    """Without training, since salabim inspects the whole call stack for each environment, which is slow here."""
    with study_of(load_problem(str(EXAMPLES / "salabim_workshop.py"))) as study:
        assert probe(study) == []
        quiet, busy = study.simulator.points("test", np.array([[0.3], [2.4]]))
        study.simulator.fill([quiet, busy], 3)
    assert np.ptp(busy.outputs(0)) > 0
    assert quiet.sample_means().argmax() < busy.sample_means().argmax()


def test_salabim_left_to_seed_itself_is_found_out():
    problem = load_problem(str(EXAMPLES / "salabim_workshop.py"))

    def simulate(x, mechanics, rng):
        random.seed(int(rng.integers(2**32)))  # in vain, since an environment seeds `random` again
        salabim.Environment(yieldless=False)
        return salabim.Exponential(mechanics).sample()

    with study_of(dataclasses.replace(problem, simulate=simulate)) as study:
        [warning] = probe(study)
    assert "gives random.seed a fixed seed" in warning
