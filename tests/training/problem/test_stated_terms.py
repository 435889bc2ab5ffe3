import numpy as np
import pytest

import simselect
from simselect import AtLeast, AtMost
from simselect_training.sampling.population import Population
from simselect_training.workflows import fingerprint
from tests.support import crossing, toy

LATE = AtMost("late", 0.2, margin=0.05)


def stated(**terms):
    return toy(crossing, **{"objective": "cost"} | terms)


def test_one_constraint_or_rule_needs_no_list():
    problem = stated(constraints=LATE, allowed="value > u", output_range={"late": (0, 1), "idle": (0, 8)})
    assert (problem.terms.constraints, problem.terms.allowed) == ((LATE,), ("value > u",))
    assert (problem.range_of("late"), problem.objective_range) == ((0, 1), None)
    assert problem.allowed_at(np.array([[-0.5], [0.5]])).tolist() == [[True, True], [False, True]]
    assert stated().allowed_at(np.zeros((3, 1))).tolist() == [[True, True]] * 3


def test_a_band_given_by_an_iterator_survives_a_second_check():
    problem = stated(constraints=iter([LATE, AtLeast("late", 0.05, margin=0.05)]))
    problem.validate()
    assert len(problem.terms.constraints) == 2


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"objective": ["cost", "late"]}, "name of one output"),
        ({"objective": None, "constraints": LATE}, "no objective"),
        ({"constraints": "late <= 0.2"}, "goes in allowed"),
        ({"constraints": [LATE, AtLeast("late", 0.3, margin=0.01)]}, "contradict"),
        ({"constraints": [LATE, AtLeast("late", 0.15, margin=0.01)]}, "no room"),
        ({"constraints": [LATE, AtMost("late", 0.3, margin=0.01)]}, "tighter"),
        ({"constraints": AtLeast("late", 90, margin=2), "output_range": {"late": (0, 1)}}, "No decision can have"),
        ({"constraints": AtMost("late", 0.01, margin=0.05), "output_range": {"late": (0, 1)}}, "No decision can have"),
        ({"constraints": LATE, "output_range": {"ltae": (0, 1)}}, "Did you mean 'late'"),
        ({"output_range": {"cost": (1, 0)}}, r"output_range\['cost'\]"),
        ({"output_range": {0, 1}}, "two finite numbers"),
        ({"allowed": lambda x, decision: True}, "cannot be a function"),
        ({"allowed": "valeu > u"}, "Did you mean 'value'"),
        ({"allowed": ["value > 0", "value < 1"]}, "whatever the covariates"),
    ],
)
def test_bad_terms_are_refused_when_the_problem_is_made(terms, words):
    with pytest.raises(simselect.ProblemError, match=words):
        stated(**terms)


def test_a_checkpoint_tells_terms_apart():
    problems = [stated(objective=None), stated(), stated(constraints=LATE), stated(allowed="value > u")]
    identities = [str(fingerprint.identity(problem, Population(problem.distribution, 0), {})) for problem in problems]
    assert len(set(identities)) == len(problems)
