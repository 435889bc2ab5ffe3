import numpy as np
import pytest

import simselect
from simselect_training.workflows.target import round_error
from tests.support import counted, toy

LINEAR = {"method": "regression", "family": "linear"}


def test_the_rounds_together_spend_no_more_than_the_error():
    assert sum(round_error(number, 0.95) for number in range(1, 1000)) == pytest.approx(0.05 * (1 - 1 / 3996))


@pytest.mark.parametrize("options", [LINEAR | {"budget": 20}, {"method": "auto", "budget": 40}, {"design_size": 2}])
def test_a_target_is_reached_in_rounds(options):
    problem, calls = counted(toy(lambda x, d: d * (4 * x["u"] - 2), noise=3 if "method" in options else 0.2, delta=0.2))
    model = simselect.train(problem, target_gap=0.2, seed=1, **options)
    assert model.certificate.target_met and model.provenance.findings["rounds"] > 1
    assert simselect.evaluate(model, problem).gap_quantile <= model.certificate.gap_bound <= 0.2
    assert model.replications.total == sum(calls)


@pytest.mark.parametrize(
    ("problem", "obstacle"),
    [(toy(lambda x, d: d * np.sin(30 * x["u"]), noise=0.05), "policy"), (toy(lambda x, d: 0.0, noise=1), "audit")],
)
@pytest.mark.parametrize("cap", [3000, 20_000])
def test_a_missed_target_keeps_a_valid_bound_and_names_the_obstacle(problem, obstacle, cap):
    watched, calls = counted(problem)
    model = simselect.train(watched, target_gap=0.02, max_replications=cap, **LINEAR)
    certificate = model.certificate
    assert (certificate.target_met, certificate.obstacle) == (False, obstacle) and obstacle in certificate.warnings[-1]
    assert certificate.gap_bound >= simselect.evaluate(model, problem).gap_quantile
    assert model.replications.total == sum(calls) <= cap
