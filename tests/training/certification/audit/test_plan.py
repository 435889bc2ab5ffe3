import numpy as np
import pytest

import simselect
from simselect_training.certification.audit.plan import plan_audit
from simselect_training.certification.audit.rival_set import AllRivals
from simselect_training.certification.bounds.stages import chance_too_low
from tests.ladder import ladder
from tests.support import counted, crossing, study_of, toy


@pytest.mark.parametrize("cap", [None, 216, 330, 600])
@pytest.mark.parametrize("error", [0.05, 0.4])
def test_the_stages_and_the_pilot_together_keep_within_the_error(cap, error):
    """However low ceilings fall: on a share of the failing covariates, as often as the pilot's miss allows."""
    with study_of(toy(crossing)) as study, study.simulator.capped(cap, ""):
        plan = plan_audit(study, AllRivals(study.problem), "audit", error)
    rate = 0.05 * (1 - plan.gamma)
    worst = 0
    for hidden in np.linspace(0.01, 1, 100):
        often = min(1, plan.miss / hidden)
        unhindered = (1 - often) * chance_too_low(plan.stages, rate)
        worst = max(worst, unhindered + often * chance_too_low(plan.stages, rate * (1 - hidden)))
    assert 0.85 * error < worst <= error and plan.cost <= (cap or np.inf)


def test_each_output_without_a_range_takes_its_share_of_the_pilots_error():
    def miss(**changes):
        with study_of(ladder(**changes)) as study:
            return plan_audit(study, AllRivals(study.problem), "audit", 0.05).miss

    assert miss() == pytest.approx(miss(output_range={"late": (-9, 9)}) / 2)


def test_the_fewest_replications_that_give_a_bound_are_108_of_each_decision(always_first):
    problem, calls = counted(toy(crossing))
    certificate = simselect.certify(always_first, problem, max_replications=216).certificate
    assert sum(calls) <= 216 and certificate.gap_bound >= 1.8 and certificate.rarest_event > 0.2
    with pytest.raises(simselect.BudgetError, match="needs 216"):
        simselect.certify(always_first, problem, max_replications=215)
