import io

import numpy as np
import pandas as pd
import pytest

import simselect
from simselect_training.workflows.runs.plan import Plan
from simselect_training.workflows.runs.train import train_from_results
from tests.spreadsheets import design_lines
from tests.support import crossing, shop, toy


def filled(problem, simulate, replications=30):
    runs = pd.read_csv(io.StringIO("".join(design_lines(problem, Plan.checked(3, None, replications, 0.05)))))
    return runs.assign(
        output=[simulate(run, run["value"], np.random.default_rng(run["seed"])) for run in runs.to_dict("records")]
    )


@pytest.fixture(scope="module")
def runs():
    return filled(shop(simulate=None), shop().simulate)


def test_results_in_any_order_and_rounding_give_one_model(runs, tmp_path):
    runs.to_csv(tmp_path / "a.csv", index=False)
    runs.sample(frac=1, random_state=0).round({"demand": 2}).to_csv(
        tmp_path / "b.csv", sep=";", decimal=",", index=False
    )
    a, b = (train_from_results(shop(simulate=None), tmp_path / name) for name in ("a.csv", "b.csv"))
    assert a.version == b.version and a.replications.total == len(runs)
    means = runs.groupby(["point", "decision"]).output.mean().unstack()[a.labels]
    np.testing.assert_allclose(a.evidence.means, means)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda t: t.drop(index=31), r"1 of 3,510 runs.*\(point 1, decision 'medium', replication 2\)"),
        (lambda t: t[t.point < 39], r"90 of 3,510 runs.*\(point 39"),
        (lambda t: t.assign(value=t.value + 9), "Row 2, column 'value'.*run at 159"),
        (lambda t: pd.concat([t, t[:1]]), "Row 3512.*twice"),
        (lambda t: t.assign(demand=t.demand + 5), "Row 2, column 'demand'.*planned at"),
        (lambda t: t.assign(output=t.output.astype(str).where(t.index != 5, "crashed")), "Row 7, column 'output'"),
    ],
)
def test_missing_and_altered_runs_are_named(runs, tmp_path, damage, words):
    damage(runs).to_csv(tmp_path / "runs.csv", index=False)
    with pytest.raises(simselect.TableError, match=words):
        train_from_results(shop(), tmp_path / "runs.csv")


def test_too_few_replications_leave_a_warning(tmp_path):
    filled(toy(crossing), lambda x, d, rng: rng.normal(size=2)[d], 5).to_csv(tmp_path / "runs.csv", index=False)
    assert (
        "not known to within delta" in train_from_results(toy(crossing), tmp_path / "runs.csv").certificate.warnings[0]
    )


def test_constant_differences_under_common_noise_leave_a_warning(tmp_path):
    filled(toy(crossing), lambda x, d, rng: rng.normal() + crossing(x, d)).to_csv(tmp_path / "runs.csv", index=False)
    assert "rare event" in train_from_results(toy(crossing), tmp_path / "runs.csv").certificate.warnings[0]
