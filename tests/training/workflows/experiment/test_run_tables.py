import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simselect
from simselect_core.tables.writer import csv_text
from simselect_training.workflows.experiment.tables import RunTable


@pytest.fixture
def asked(tmp_path):
    """An experiment, its first table with the outputs filled in, and a function that reads such a table."""
    covariates = {"seed": stats.norm(1950, 400), "town": simselect.Categorical(["007", "=Zürich"])}
    decisions = simselect.Grid(staff=[1, 2], shift=["3-4", "late"])
    limit = simselect.AtMost("wait", 1, margin=0.5)
    problem = simselect.Problem("desk", covariates, decisions, delta=1, objective="cost", constraints=limit)
    experiment = simselect.Experiment(problem, tmp_path / "experiment")
    path = tmp_path / "runs.csv"
    path.write_text(csv_text(RunTable(problem).rows(experiment.ask())))
    runs = pd.read_csv(path, dtype=str, keep_default_na=False)
    runs[["cost", "wait"]] = np.random.default_rng(0).normal(size=(len(runs), 2)).round(2)

    def read(table, **form):
        table.to_csv(path, index=False, **form)
        return RunTable(problem).read(experiment, path, None)

    return runs, read


def expected(runs):
    return runs.set_index("id")[["cost", "wait"]].to_dict("index")


def test_the_columns_keep_clear_of_the_users_names(asked):
    runs, _ = asked
    assert list(runs) == ["id", "seed", "town", "decision", "staff", "shift", "simselect_seed", "cost", "wait"]


def test_what_a_spreadsheet_does_is_understood(asked):
    runs, read = asked
    saved = runs.assign(seed=runs.seed.astype(float).round(1), town=runs.town.replace("007", "7"))
    saved["shift"] = saved["shift"].replace("3-4", "4-Mar")
    assert read(saved.sample(frac=1, random_state=0), sep=";", decimal=",") == expected(runs)
    assert read(runs[["wait", "id", "cost"]]) == expected(runs)


@pytest.mark.parametrize("cell", ["", "#DIV/0!", "NaN", "failed", "Err:502"])
def test_a_cell_with_no_number_is_a_failed_run_unless_another_row_has_it(asked, cell):
    runs, read = asked
    failed = runs.astype({"wait": object})
    failed.loc[30, "wait"] = cell
    assert np.isnan(read(failed)[runs.id[30]]["wait"])
    assert read(pd.concat([failed, runs[30:31]])) == expected(runs)


@pytest.mark.parametrize(
    ("column", "message"),
    [("simselect_seed", "sorted without the others"), ("seed", "was asked for with"), ("cost", "is sorted")],
)
def test_a_column_that_was_sorted_alone_is_refused(asked, column, message):
    runs, read = asked
    with pytest.raises(simselect.TableError, match=message):
        read(runs.assign(**{column: sorted(runs[column])}))


def test_another_experiments_table_is_refused(asked):
    runs, read = asked
    with pytest.raises(simselect.TableError, match=r"Row 2, column 'id'.*another experiment's"):
        read(runs.assign(id="bcdfg-" + runs.index.astype(str)))
