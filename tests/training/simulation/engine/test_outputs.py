import collections
import dataclasses
import itertools
import pickle
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import simselect
from simselect_training.simulation.point import MOST_NAMES
from tests.named_outputs import as_lists, desk, filled, simulate

Pair = collections.namedtuple("Pair", "late cost")
Record = dataclasses.make_dataclass("Record", ["late", "cost"])
LONE = {"objective": None, "constraints": ()}


def lone_late(**simulator):
    return [(-point.first(4)).tolist() for point in filled(desk(**LONE, **simulator), 4)]


@pytest.mark.parametrize(
    "form",
    [
        dict,
        lambda outputs: Pair(**outputs),
        lambda outputs: Record(**outputs),
        pd.Series,
        lambda outputs: pd.DataFrame([outputs]),
        lambda outputs: pd.DataFrame([outputs]).to_records(index=False)[0],
        lambda outputs: {"late": Decimal(outputs["late"]), "cost": Fraction(outputs["cost"])},
    ],
)
def test_every_form_of_one_replication_gives_what_a_lone_output_would(form):
    points = filled(desk(simulate=lambda x, staff, rng: form({"late": rng.random(), "cost": 25 * staff})), 1, 4)
    assert [named["late"] for named in as_lists(points)] == lone_late(simulate=lambda x, staff, rng: rng.random())
    assert list(points[0].named) == ["cost", "late"]
    assert points[0].named_outputs("cost", 2).tolist() == [100] * 4
    assert points[0].outputs(2).tolist() == [-100] * 4


@pytest.mark.parametrize(
    "form",
    [
        dict,
        lambda outputs: Pair(**outputs),
        pd.DataFrame,
        lambda outputs: pd.DataFrame(outputs).to_records(index=False),
        lambda outputs: pd.DataFrame(outputs).to_dict("records"),
        lambda outputs: outputs | {"late": [Decimal(late) for late in outputs["late"]]},
    ],
)
def test_every_form_of_a_batch_gives_what_a_lone_output_would(form):
    points = filled(desk(simulate_batch=lambda x, staff, n, rng: form({"late": rng.random(n), "cost": 25 * staff})), 4)
    assert [named["late"] for named in as_lists(points)] == lone_late(simulate_batch=lambda x, d, n, rng: rng.random(n))
    assert points[0].outputs(2).tolist() == [-100] * 4


@pytest.mark.parametrize("number", [Decimal("0.25"), Fraction(1, 4), True, np.True_])
def test_a_lone_output_may_be_any_kind_of_number_and_has_no_name(number):
    [point, *_] = filled(desk(**LONE, simulate=lambda x, staff, rng: number), 2)
    assert point.outputs(0).tolist() == [-float(number)] * 2
    assert point.named == {}


def test_a_lone_output_with_a_limit_is_named_output():
    limit = dataclasses.replace(desk().constraints[0], output="output")
    [point, *_] = filled(desk(objective=None, constraints=[limit], simulate=lambda x, staff, rng: 0.5), 2)
    assert as_lists([point]) == [{"output": [[0.5, 0.5]] * 3}]


def test_other_outputs_never_stop_a_run_and_stay_aligned():
    oddities = iter([{}, {"wait": 3}, {"wait": None}, {"wait": np.inf}, {"wait": [1, 2]}, {}, {"wait": 10**400, 7: 1}])
    reused = {}

    def odd(x, staff, rng):
        reused.clear()
        reused.update(simulate(x, staff, rng) | next(oddities, {"wait": 5}))
        return reused

    [point, *_] = filled(desk(simulate=odd), [[1, 0, 0]] + [[0] * 3] * 5, [[8, 1, 0]] + [[0] * 3] * 5)
    waits = [values.tolist() for values in point.named["wait"]]
    np.testing.assert_equal(waits, [[np.nan] * 6 + [5, 5], [3], []])
    assert list(point.named) == ["cost", "late", "idle", "wait"]
    assert len(set(point.named_outputs("late", 0))) == 8


def test_ever_changing_names_are_not_all_kept():
    tickets = itertools.count()
    [point, *_] = filled(desk(simulate=lambda *call: simulate(*call) | {f"ticket {next(tickets)}": 1}), 80)
    assert len(point.named) == MOST_NAMES


@pytest.mark.parametrize(
    ("returned", "changes", "words"),
    [
        ({"cost": 1, "late": 0}, LONE, r'by name \(cost, late\).*objective="cost"'),
        (Pair(0, 1), LONE, r"by name \(late, cost\).*objective="),
        ({"costs": 1, "late": 0}, {}, "no output named 'cost'.*objective.*Did you mean 'costs'"),
        ({"cost": 1, "Late": 0}, {}, "no output named 'late'.*has a limit.*Did you mean 'Late'"),
        (3.0, {}, r'3.0, with no names.*\{"cost": ..., "late": ...\}'),
        (3.0, {"constraints": ()}, "leave out objective"),
        ({"cost": 1, "late": np.nan}, {}, "nan as 'late'.*mean over nobody"),
        (np.nan, LONE, "returned nan.*mean over nobody"),
        ({"cost": "1", "late": 0}, {}, "'1' as 'cost'.*one finite number"),
        ({"cost": 1, "late": [0, 1]}, {}, r"wrong shape, \(2,\), as 'late'"),
        ({"cost": 1, "late": 1.5}, {"output_range": {"late": (0, 1)}}, r"1.5 as 'late'.*output_range \(0, 1\)"),
    ],
)
def test_a_mistake_gets_its_remedy_and_its_place(returned, changes, words):
    with pytest.raises(simselect.SimulatorError, match=words) as caught:
        filled(desk(simulate=lambda x, staff, rng: returned, **changes), 1)
    assert caught.match(r'(?s)decision "1" at load=1.*test_outputs.py", line')


@pytest.mark.parametrize(
    ("returned", "changes", "words"),
    [
        ({"cost": 1, "late": np.zeros(1)}, {}, r"wrong shape, \(1,\), as 'late'.*array of 3"),
        ({"cost": np.nan, "late": np.zeros(3)}, {}, "nan as 'cost'"),
        (np.zeros(3), {}, "with no names.*each an array of 3"),
        (pd.DataFrame({"cost": [1] * 3}), LONE, 'objective="cost"'),
    ],
)
def test_a_mistake_in_a_batch_gets_its_remedy(returned, changes, words):
    with pytest.raises(simselect.SimulatorError, match=words):
        filled(desk(simulate_batch=lambda x, staff, n, rng: returned, **changes), 3)


@pytest.mark.parametrize("failing", [lambda x, q, rng: q["shifts"], lambda x, q, rng: q])
def test_a_failure_ends_with_the_problems_hint(failing):
    problem = desk(**LONE, decisions={"q": [120, 180], "shifts": [1, 2]}, simulate=failing)
    with pytest.raises(simselect.SimulatorError, match="Grid"):
        filled(problem, 1)


def test_workers_give_the_same_named_outputs():
    assert as_lists(filled(desk(), [2, 0, 1], 3, workers=2)) == as_lists(filled(desk(), 3))


def test_a_point_that_was_interrupted_between_its_two_records_is_sent_aligned():
    [point, *_] = filled(desk(), 2)
    before = as_lists([point])
    point.add_named(0, {"cost": np.ones(1), "late": np.ones(1)})
    assert as_lists([pickle.loads(pickle.dumps(point))]) == before


def test_a_command_may_reply_with_an_object_under_either_key():
    program = """
import json, sys
for line in sys.stdin:
    request = json.loads(line)
    key = "output" if request["id"] % 2 else "outputs"
    print(json.dumps({"id": request["id"], key: {"cost": request["decision"], "late": True, "log": None}}), flush=True)
"""
    points = filled(desk(simulate=simselect.Command([sys.executable, "-IS", "-c", program])), 2)
    assert as_lists(points)[0] == {"cost": [[1, 1], [2, 2], [4, 4]], "late": [[1, 1]] * 3}
