import shutil
from typing import NamedTuple

import numpy as np
import pytest

import simselect
from simselect_core.tables.reader import Hints
from simselect_training.workflows.runs.train import train_from_results
from tests.numpy_decisions import FILES, KINDS, PAIRS, stocking
from tests.support import counted

ENDS = {"u": [0.05, 0.95]}


class Stock(NamedTuple):
    level: int
    days: int


@pytest.mark.parametrize(
    ("decisions", "label"),
    [
        (PAIRS, "(240, 2)"),
        (KINDS["mapping"], "(240, 2)"),
        ([Stock(*pair) for pair in PAIRS], "Stock(level=240, days=2)"),
        ({Stock(*pair): 1 for pair in PAIRS}, "Stock(level=240, days=2)"),
        ([(level, {"days": days}) for level, days in PAIRS], "(240, {'days': 2})"),
        ({(np.str_("a"), rate): 1 for rate in np.array([3, 4]) * 0.1}, "('a', 0.3)"),
        ({"np.int64(1)": 1, "other": 2}, "np.int64(1)"),
    ],
)
def test_labels_do_not_show_numpys_types(decisions, label):
    assert stocking(decisions).labels[0] == label


@pytest.mark.parametrize("kind", KINDS)
def test_the_releases_files_still_match(kind, tmp_path):
    problem = stocking(KINDS[kind])
    released = simselect.load(FILES / "model.simselect")
    audited = simselect.certify(released, problem)
    assert audited.select_many(ENDS) == ["(np.int64(240), np.int64(2))", "(np.int64(300), np.int64(3))"]

    watched, calls = counted(problem)
    resumed = simselect.train(watched, checkpoint=shutil.copytree(FILES / "checkpoint", tmp_path / "checkpoint"))
    assert resumed.select_many(ENDS) == ["(240, 2)", "(300, 3)"]
    assert len(calls) < released.replications.total / 10

    from_runs = train_from_results(problem, FILES / "runs.csv", Hints(), None)
    assert from_runs.select_many(ENDS) == ["(240, 2)", "(300, 3)"]
