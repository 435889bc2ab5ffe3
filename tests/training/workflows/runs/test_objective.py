import io

import pandas as pd
import pytest

import simselect
from simselect_training.workflows.runs.plan import Plan
from simselect_training.workflows.runs.train import train_from_results
from tests.named_outputs import desk
from tests.spreadsheets import design_lines

PLAN = Plan.checked(0, None, 2, 0.05)


@pytest.mark.parametrize(
    ("written_for", "objective", "heading"),
    [("cost", "cost", "cost"), (None, "cost", "output"), ("value", "value", "simselect_value")],
)
def test_the_objectives_column_is_written_and_read(tmp_path, written_for, objective, heading):
    runs = pd.read_csv(io.StringIO("".join(design_lines(desk(objective=written_for, constraints=()), PLAN))))
    assert runs.columns[-1] == heading
    runs[heading] = (runs["value"] - runs["load"]).abs()
    runs.assign(late="ignored").to_csv(tmp_path / "runs.csv", index=False)
    model = train_from_results(desk(objective=objective, constraints=(), simulate=None), tmp_path / "runs.csv")
    assert model.select_many([{"load": load} for load in (0.9, 2.1, 3.45)]) == ["1", "2", "4"]


@pytest.mark.parametrize("problem", [desk(), desk(constraints=(), allowed="load > 1")])
def test_a_restricted_problem_is_sent_to_auto(tmp_path, problem):
    with pytest.raises(simselect.ProblemError, match="auto"):
        next(design_lines(problem, PLAN))
    with pytest.raises(simselect.ProblemError, match="auto"):
        train_from_results(problem, tmp_path / "runs.csv")
