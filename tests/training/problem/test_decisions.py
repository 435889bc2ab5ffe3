import enum
import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simselect
from simselect import Grid
from simselect_training.sampling.population import Population
from simselect_training.workflows import fingerprint
from tests.support import shop


class Shift(enum.Enum):
    DAY = "day"
    NIGHT = "night"


@dataclass
class Plan:
    s: int
    S: int
    notes: list = field(default_factory=list, repr=False)


@dataclass
class Backup(Plan):
    pass


@dataclass
class Named:
    s: int

    def __repr__(self):
        return f"plan {self.s}"


class Pair(NamedTuple):
    s: int
    S: int


DICTS = [{"s": 100, "S": 300}, {"s": 200, "S": 300}]


@pytest.mark.parametrize(
    "decisions",
    [
        Grid(s=np.array([100, 200]), S=[300]),
        pd.DataFrame(DICTS),
        [{"s": np.int64(s), "S": 300} for s in (100, 200)],
        [Plan(100, 300), Plan(200, 300)],
    ],
)
def test_every_form_of_record_gives_the_same_decisions(decisions):
    problem = shop(decisions=decisions, baseline={"S": 300, "s": 200}, allowed="s > 100")
    assert problem.stored_decisions() == {"s=100, S=300": DICTS[0], "s=200, S=300": DICTS[1]}
    assert problem.parameter_names == ("s", "S")
    assert problem.parameters.tolist() == [[100, 300], [200, 300]]
    assert problem.stated_baseline.position == 1
    assert problem.allowed_at(np.zeros((1, len(problem.schema)))).tolist() == [[False, True]]


@pytest.mark.parametrize(
    ("decisions", "labels", "parameters"),
    [
        ([0.1 + 0.2, 1 / 3, 2.0, np.float32(0.1)], ["0.3", "0.3333333333333333", "2.0", "0.1"], ("value",)),
        ([0.1 + 0.2, 0.3], ["0.30000000000000004", "0.3"], ("value",)),
        (itertools.product(np.arange(2), [0.1 * 3]), ["(0, 0.3)", "(1, 0.3)"], ("value[0]", "value[1]")),
        (Shift, ["Shift.DAY", "Shift.NIGHT"], ()),
        (Grid(shift=Shift, on=[True]), ["shift=DAY, on=True", "shift=NIGHT, on=True"], ("on",)),
        ([Plan(1, 2), Backup(1, 2)], ["Plan(s=1, S=2)", "Backup(s=1, S=2)"], ("s", "S")),
        ([Named(1), Named(2)], ["plan 1", "plan 2"], ("s",)),
        (pd.DataFrame(DICTS, index=["lean", "safe"]), ["lean", "safe"], ("s", "S")),
        ([{"a": 1, "b": 2}, {"a": 2}], ["a=1, b=2", "a=2"], ("a",)),
    ],
)
def test_labels_and_parameters(decisions, labels, parameters):
    problem = shop(decisions=decisions)
    assert (problem.labels, problem.parameter_names) == (labels, parameters)
    assert problem.parameters.shape == (len(labels), len(parameters))


def test_a_grids_values_are_what_its_labels_say():
    assert Grid(rate=np.arange(-0.3, 0.35, 0.1)).axes["rate"] == (-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3)
    assert Grid(rate=[1e-20, 1.0]).axes["rate"] == (1e-20, 1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (Grid, "at least one axis"),
        (lambda: Grid(a=3), "must be a list"),
        (lambda: Grid(a="day"), "must be a list"),
        (lambda: Grid(a=[]), "no values"),
        (lambda: Grid(a=[1, 2, 1]), "a=1 twice"),
        (lambda: Grid(a=[1, np.inf]), "cannot hold inf"),
        (lambda: Grid(a=itertools.count()), "over 100,000"),
        (lambda: Grid(**{f"a{k}": [0, 1] for k in range(33)}), "33 axes"),
        (lambda: Grid(a=range(9999), b=map(str, range(65))), "65"),
        (lambda: shop(decisions=pd.DataFrame({"s": [1, None]})), "Row 1 .* has no 's'"),
        (lambda: shop(decisions={"q": [120, 180]}), r"Grid\(q=\[120, 180\]\)"),
    ],
)
def test_bad_decisions_are_refused(make, words):
    with pytest.raises(simselect.ProblemError, match=words):
        make()


def test_a_mapping_of_lists_is_still_labelled_decisions_with_a_hint():
    problem = shop(decisions={"q": [120, 180], "shifts": [1, 2]})
    assert problem.labels == ["q", "shifts"]
    assert "simselect.Grid(q=[120, 180], shifts=[1, 2])" in problem.hint_for_failure
    assert shop().hint_for_failure == ""


@pytest.mark.parametrize(
    ("decisions", "released"),
    [
        (DICTS, {"{'s': 100, 'S': 300}": DICTS[0], "{'s': 200, 'S': 300}": DICTS[1]}),
        (Shift, {"Shift.DAY": None, "Shift.NIGHT": None}),
        ([Plan(1, 2), Plan(2, 3)], {"Plan(s=1, S=2)": None, "Plan(s=2, S=3)": None}),
        ({"a": Pair(1, 2), "b": Pair(2, 3)}, {"a": [1, 2], "b": [2, 3]}),
        ([0.1 + 0.2, 1], {"0.30000000000000004": 0.1 + 0.2, "1": 1}),
    ],
)
def test_what_the_release_stored_still_matches(decisions, released):
    problem = shop(decisions=decisions, baseline=list(released)[1])
    assert problem.stated_baseline.position == 1
    backwards = dict(reversed(released.items()))
    assert list(problem.decisions_like(backwards).items()) == list(released.items())
    assert problem.decisions_like(problem.stored_decisions()) == problem.stored_decisions()
    assert fingerprint.identity(problem, Population(problem.distribution, 0), {})["the decisions"] == list(
        released.items()
    )


def test_a_changed_value_does_not_pass_for_a_former_one():
    problem = shop(decisions={"a": Pair(1, 2), "b": Pair(2, 4)})
    assert problem.decisions_like({"a": [1, 2], "b": [2, 3]}) == {"a": [1, 2], "b": [2, 4]}


def test_a_named_tuple_prints_as_itself_and_is_stored_as_a_list():
    problem = shop(decisions=[Pair(1, 3), Pair(2, 3)], allowed="value[0] > 1", baseline=(2, 3))
    assert problem.stored_decisions() == {"Pair(s=1, S=3)": [1, 3], "Pair(s=2, S=3)": [2, 3]}
    assert problem.allowed_at(np.zeros((1, len(problem.schema)))).tolist() == [[False, True]]
    assert problem.stated_baseline.position == 1
    nested = shop(decisions={"a": {"stock": Pair(1, 3)}, "b": Pair(2, Shift.DAY)})
    assert nested.stored_decisions() == {"a": {"stock": [1, 3]}, "b": [2, "day"]}


@pytest.mark.parametrize("decisions", [range(10**9), range(10**30), itertools.count()], ids=range(3))
def test_decisions_without_end_are_refused_at_once(decisions):
    with pytest.raises(simselect.ProblemError, match="over 1,000,000 values"):
        toy_with(decisions)


def toy_with(decisions, **more):
    return simselect.Problem("toy", {"u": stats.uniform()}, decisions, lambda x, decision, rng: 0.0, 1, **more)


@pytest.mark.parametrize(("decisions", "is_doubted"), [((5.0, 300.0), True), ((0, 1), False), ([5.0, 300.0], False)])
def test_check_doubts_a_pair_that_looks_like_a_range(decisions, is_doubted):
    cautions = simselect.check(toy_with(decisions), seconds=0).cautions
    assert any("numpy.linspace(5, 300" in caution for caution in cautions) == is_doubted


@pytest.mark.parametrize("label", ["size=1", "{'size': 1}"])
def test_a_rule_takes_either_spelling_of_a_label(label):
    problem = toy_with([{"size": 1}, {"size": 2}], allowed=f"decision not in [{label!r}] or u > 0.5")
    assert problem.allowed_at(np.array([[0.2], [0.8]])).tolist() == [[False, True], [True, True]]
    assert "size=1" in problem.terms.allowed[0]
