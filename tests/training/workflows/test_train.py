import pytest

import simselect
from tests.support import counted, crossing, toy

LINEAR = {"method": "regression", "family": "linear"}


def test_a_cap_too_small_for_any_audit_is_refused_before_any_simulation():
    problem, calls = counted(toy(crossing))
    with pytest.raises(simselect.BudgetError, match="the audit needs"):
        simselect.train(problem, max_replications=200, **LINEAR)
    assert not calls


def test_a_bound_over_delta_comes_with_the_command_that_aims_for_delta(caplog):
    problem = simselect.examples.load("griewank", dimension=3)
    assert simselect.train(problem).certificate.gap_bound > 0.1
    assert "simselect train example:griewank,dimension=3 --method auto --target-gap 0.1" in caplog.text
    caplog.clear()
    simselect.train(toy(lambda x, d: -d, 0.1))
    assert not caplog.text
