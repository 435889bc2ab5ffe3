import pandas as pd

import simselect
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
