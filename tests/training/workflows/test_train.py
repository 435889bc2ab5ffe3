import pytest

import simselect
from tests.support import counted, crossing, toy

LINEAR = {"method": "regression", "family": "linear"}


def test_a_cap_too_small_for_any_audit_is_refused_before_any_simulation():
    problem, calls = counted(toy(crossing))
    with pytest.raises(simselect.BudgetError, match="the audit needs"):
        simselect.train(problem, max_replications=300, **LINEAR)
    assert not calls
