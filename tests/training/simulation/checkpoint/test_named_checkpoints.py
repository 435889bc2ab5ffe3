import dataclasses
import json
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

import simselect
from tests.named_outputs import LIMIT, as_lists, desk, filled, simulate, simulate_batch
from tests.support import FIXTURES, counted

STORED = FIXTURES / "format-2" / "checkpoint"  # never regenerated
COUNTS = ([2, 0, 1], [9, 0, 5])


def recorded(folder, name):
    with closing(sqlite3.connect(folder / "outputs.sqlite")) as database:
        return json.loads(database.execute("SELECT value FROM run WHERE name = ?", (name,)).fetchone()[0])


def test_a_stored_checkpoint_gives_every_named_output_with_only_a_few_replays(tmp_path):
    watched, calls = counted(desk())
    points = filled(watched, *COUNTS, checkpoint=shutil.copytree(STORED, tmp_path / "checkpoint"))
    assert as_lists(points) == as_lists(filled(desk(), *COUNTS))
    assert 0 < len(calls) <= 14


@pytest.mark.parametrize("problem", [desk(), desk(simulate_batch=simulate_batch)])
def test_a_resumed_run_sees_only_what_it_asks_for_and_can_go_further(tmp_path, problem):
    filled(problem, *COUNTS, checkpoint=tmp_path)
    [point, *_] = filled(problem, COUNTS[0], checkpoint=tmp_path)
    assert [len(point.named_outputs("late", j)) for j in range(3)] == COUNTS[0]
    assert as_lists(filled(problem, *COUNTS, 12, checkpoint=tmp_path)) == as_lists(filled(problem, *COUNTS, 12))


def test_only_named_outputs_raise_the_format(tmp_path):
    filled(desk(), 1, checkpoint=tmp_path / "named")
    filled(desk(objective=None, constraints=(), simulate=lambda x, staff, rng: 1.0), 1, checkpoint=tmp_path / "lone")
    assert [recorded(tmp_path / name, "format_version") for name in ("lone", "named")] == [1, 2]
    assert not {"the objective", "the list of constraints", "allowed"} & set(recorded(tmp_path / "lone", "identity"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": "idle"}, "the objective was 'cost' and is now 'idle'"),
        ({"constraints": [dataclasses.replace(LIMIT, limit=0.5)]}, "late at most 0.6.*late at most 0.5"),
        ({"allowed": "load > 0"}, "in allowed, this run has gained 'load > 0'"),
    ],
)
def test_other_terms_are_refused(tmp_path, changes, words):
    filled(desk(), 1, checkpoint=tmp_path)
    with pytest.raises(simselect.CheckpointError, match=words):
        filled(desk(**changes), 1, checkpoint=tmp_path)


def test_a_change_in_only_the_worst_of_a_limited_output_is_caught(tmp_path):
    worst = max(point.named_outputs("late", 0).max() for point in filled(desk(), 20, checkpoint=tmp_path))

    def changed(x, staff, rng):
        outputs = simulate(x, staff, rng)
        return outputs | {"late": min(outputs["late"], worst - 0.001)}

    with pytest.raises(simselect.CheckpointError, match=r"simulator has changed.*gave late = "):
        filled(desk(simulate=changed), 20, checkpoint=tmp_path)


def test_an_output_that_nothing_rests_on_may_change(tmp_path):
    problem = desk(simulate=lambda *call: simulate(*call) | {"clock": time.perf_counter()})
    assert as_lists(filled(problem, 3, checkpoint=tmp_path)) == as_lists(filled(problem, 3, checkpoint=tmp_path))
