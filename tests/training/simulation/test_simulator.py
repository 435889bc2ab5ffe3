import numpy as np
import pytest

import simselect
from tests.support import at_many_points, counted, crossing, shop, study_of, toy


@pytest.mark.parametrize("make", [shop, lambda: toy(crossing)])
def test_every_replication_is_counted(make):
    problem, calls = counted(make())
    model = simselect.train(problem)
    assert model.replications.total == sum(calls)
    assert model.replications.fit <= model.evidence.counts.sum() <= model.replications.total  # probes make the rest


def test_a_cap_is_never_passed_and_changes_nothing_when_it_is_enough():
    def task(sampler):
        return [sampler.first(n) for n in range(10, 10 + 40 * sampler.point.index + 1, 10)][-1].sum()

    problem, calls = counted(toy(crossing))
    free, _ = at_many_points(problem, task, 4)
    needed = sum(calls)
    for cap in (needed, needed - 1):
        calls.clear()
        with study_of(problem) as study, study.simulator.capped(cap, "Too few."):
            points = study.simulator.points("test", np.full((4, 1), 0.5))
            if cap == needed:
                assert study.simulator.run(task, points, "test") == free.tolist()
            else:
                with pytest.raises(simselect.BudgetError, match="Too few"):
                    study.simulator.run(task, points, "test")
        assert sum(calls) <= cap


def test_a_delta_in_the_wrong_units_is_refused_before_the_long_run():
    with pytest.raises(simselect.BudgetError, match="own units"):
        simselect.train(shop(delta=1e-6), "ts")
