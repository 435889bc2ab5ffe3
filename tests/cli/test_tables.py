import csv
import io

import numpy as np
import pandas as pd
import pytest

import simselect
from simselect_training.workflows.runs.plan import Plan, design_lines
from simselect_training.workflows.runs.train import train_from_results
from tests.support import cli, crossing, shop, toy


def filled(problem, simulate, replications=30):
    runs = pd.read_csv(io.StringIO("".join(design_lines(problem, Plan.checked(3, None, replications, 0.05)))))
    return runs.assign(
        output=[simulate(run, run["value"], np.random.default_rng(run["seed"])) for run in runs.to_dict("records")]
    )


@pytest.fixture(scope="module")
def runs():
    return filled(shop(simulate=None), shop().simulate)


def test_select_keeps_the_users_columns(shop_file):
    table = "Orders\n\nnote;Region;decision;demand\n=1+1;south;mine;110,5\n\nb;north;;-900\n"
    result = cli("select", shop_file, "--input", "-", input=table)
    assert list(csv.reader(io.StringIO(result.stdout))) == [
        ["note", "Region", "decision", "demand", "simselect_decision", "in_distribution"],
        ["'=1+1", "south", "mine", "110,5", "small", "true"],
        ["b", "north", "", "-900", "small", "false"],
    ]
    assert "does not speak for 1 of the rows" in result.stderr


def test_a_late_fault_leaves_no_half_written_output(shop_file, tmp_path):
    (tmp_path / "in.csv").write_text("demand,region\n" + "1,north\n" * 30_000 + "x,north\n")
    result = cli("select", shop_file, "--input", tmp_path / "in.csv", "-o", tmp_path / "out.csv")
    assert "Row 30002, column 'demand'" in result.stderr and not (tmp_path / "out.csv").exists()


def test_design_then_results_from_the_command_line(tmp_path):
    cli("init", cwd=tmp_path)
    assert cli("design", "problem.py", "-o", "runs.csv", "--replications", 4, cwd=tmp_path).returncode == 0
    assert "468 of 468 runs are missing" in cli("train", "problem.py", "--results", "runs.csv", cwd=tmp_path).stderr
    runs = pd.read_csv(tmp_path / "runs.csv")
    runs.assign(output=-(runs.value - runs.demand).abs()).to_excel(tmp_path / "runs.xlsx", index=False)
    assert "leave-one-out" in cli("train", "problem.py", "--results", "runs.xlsx", "-o", "m", cwd=tmp_path).stdout
    assert simselect.load(tmp_path / "m").select([110, "north"]).decision == "small"
    assert "already exists" in cli("design", "problem.py", "-o", "runs.csv", cwd=tmp_path).stderr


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


def test_a_missed_target_has_its_own_exit_code_and_certify_follows(tmp_path):
    flags = ["--method", "lasso", "--target-gap", 1, "--max-replications", 9000, "-o", tmp_path / "m"]
    missed = cli("train", "example:inventory", *flags)
    assert missed.returncode == 3 and "not met" in missed.stdout
    assert (
        "Only the model has covariate" in cli("certify", tmp_path / "m", "example:barrett", "-o", tmp_path / "n").stderr
    )
    assert cli("certify", tmp_path / "m", "example:inventory", "-o", tmp_path / "n").returncode == 0
    assert simselect.load(tmp_path / "n").certificate.target_met is False


def test_constant_differences_under_common_noise_leave_a_warning(tmp_path):
    filled(toy(crossing), lambda x, d, rng: rng.normal() + crossing(x, d)).to_csv(tmp_path / "runs.csv", index=False)
    assert "rare event" in train_from_results(toy(crossing), tmp_path / "runs.csv").certificate.warnings[0]
