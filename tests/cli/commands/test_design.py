import pandas as pd
import pytest

import simselect
from simselect.cli.commands.design import design
from simselect_training.workflows.runs.train import train_from_results
from tests.support import cli


def test_design_then_results_from_the_command_line(tmp_path):
    cli("init", cwd=tmp_path)
    assert cli("design", "problem.py", "-o", "runs.csv", "--replications", 4, cwd=tmp_path).returncode == 0
    assert "468 of 468 runs are missing" in cli("train", "problem.py", "--results", "runs.csv", cwd=tmp_path).stderr
    runs = pd.read_csv(tmp_path / "runs.csv")
    runs.assign(output=-(runs.value - runs.demand).abs()).to_excel(tmp_path / "runs.xlsx", index=False)
    assert "leave-one-out" in cli("train", "problem.py", "--results", "runs.xlsx", "-o", "m", cwd=tmp_path).stdout
    assert simselect.load(tmp_path / "m").select([110, "north"]).decision == "small"
    assert "already exists" in cli("design", "problem.py", "-o", "runs.csv", cwd=tmp_path).stderr


def test_results_as_parquet_or_gzip_give_the_model_that_csv_gives(tmp_path):
    design("example:inventory", tmp_path / "runs.csv", replications=2)
    runs = pd.read_csv(tmp_path / "runs.csv")
    runs["output"] = runs.seed % 7 + 0.125
    runs.to_csv(tmp_path / "runs.csv", index=False)
    runs.to_csv(tmp_path / "runs.csv.gz", index=False)
    runs.to_parquet(tmp_path / "runs.parquet")
    problem = simselect.examples.load("inventory")
    assert len({train_from_results(problem, path).version for path in tmp_path.iterdir()}) == 1


def test_a_workbook_of_runs_has_the_cells_of_the_csv(tmp_path):
    for name in ("runs.csv", "runs.xlsx"):
        design("example:inventory", tmp_path / name, replications=2)
    pd.testing.assert_frame_equal(
        pd.read_excel(tmp_path / "runs.xlsx", dtype={"decision": str}),
        pd.read_csv(tmp_path / "runs.csv", dtype={"decision": str}),
    )


def test_more_runs_than_a_sheet_holds_are_refused_unwritten(tmp_path):
    with pytest.raises(simselect.TableError, match="sheet holds 1,048,575"):
        design("example:inventory", tmp_path / "runs.xlsx", replications=20_000)
    assert not list(tmp_path.iterdir())


def test_a_seed_that_the_results_overrule_is_mentioned(tmp_path):
    design("example:inventory", tmp_path / "runs.csv", replications=2)
    runs = pd.read_csv(tmp_path / "runs.csv")
    runs.assign(output=runs.seed % 7).to_csv(tmp_path / "runs.csv", index=False)
    trained = cli("train", "example:inventory", "--results", "runs.csv", "--seed", 3, cwd=tmp_path)
    assert "--seed 3 has no effect" in trained.stderr
