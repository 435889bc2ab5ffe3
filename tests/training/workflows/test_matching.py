import dataclasses

import numpy as np
import pytest

import simselect
from simselect_core.terms import Terms
from simselect_training.workflows.matching import Match
from simselect_training.workflows.runs.train import train_from_results
from tests.record_decisions import FILES, KINDS, Pair, ordering

ENDS = np.array([[0.1], [0.9]])


@pytest.mark.parametrize("kind", KINDS)
def test_a_released_model_matches_its_problem_in_any_order(kind):
    model = simselect.load(FILES / f"{kind}.simselect")
    assert simselect.evaluate(model, ordering(KINDS[kind])).epgs > 0.95
    assert Match(model, ordering(KINDS[kind][::-1])).choose(ENDS).tolist() == [1, 0]


@pytest.mark.parametrize("kind", KINDS)
def test_a_released_table_of_runs_trains(kind):
    problem = ordering(KINDS[kind])
    assert train_from_results(problem, FILES / f"{kind}.csv").select_many(ENDS) == problem.labels


def test_a_named_tuple_has_its_released_label_and_value():
    released = simselect.load(FILES / "named-tuple.simselect")
    assert ordering(KINDS["named-tuple"]).stored_decisions() == released.decisions


def test_a_changed_value_under_a_released_label_is_refused():
    changed = {"Pair(size=1, days=7)": Pair(1, 7), "Pair(size=2, days=7)": Pair(3, 7)}
    problem = dataclasses.replace(ordering(KINDS["named-tuple"]), decisions=changed)
    with pytest.raises(simselect.ProblemError, match=r"is \[2, 7\] in the model"):
        Match(simselect.load(FILES / "named-tuple.simselect"), problem)
    with pytest.raises(simselect.TableError, match=r"was run at \[2, 7\]"):
        train_from_results(problem, FILES / "named-tuple.csv")


def test_the_objective_must_be_the_same_unless_the_model_names_none():
    unnamed = simselect.load(FILES / "dict.simselect")
    named = dataclasses.replace(unnamed, terms=Terms("profit"))
    limit = simselect.AtMost("late", 0.2, margin=0.05)
    Match(unnamed, ordering(KINDS["dict"], objective="sales"))
    Match(named, ordering(KINDS["dict"], objective="profit", constraints=limit))
    with pytest.raises(simselect.ProblemError, match="objective is 'profit', and the problem's 'sales'"):
        Match(named, ordering(KINDS["dict"], objective="sales"))
