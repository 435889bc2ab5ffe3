import dataclasses
import enum
import threading
from collections import Counter, deque
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import simselect
from tests.support import at_many_points, shop


@dataclasses.dataclass
class Plan:
    stock: object


@dataclasses.dataclass(slots=True)
class SlottedPlan:
    stock: int


class Depot:
    def __init__(self, stock):
        self.stock = stock
        self.lock = threading.Lock()  # cannot be copied
        self.owner = self

    def sell(self):
        with self.lock:
            self.stock -= 1
            self.sold = getattr(self, "sold", 0) + 1
        return self.stock + self.sold


class Size(enum.Enum):
    SMALL = 1


def sell(plan):
    plan.stock -= 1
    return plan.stock + 1


def sell_first(stock):
    stock[0] -= 1
    return stock[0] + 1


@pytest.mark.parametrize(
    ("value", "use_up"),
    [
        (Plan(5), sell),
        (SlottedPlan(5), sell),
        (SimpleNamespace(stock=5), sell),
        (Depot(5), Depot.sell),
        (Depot(5).sell, lambda method: method()),
        ({"plan": Plan(5)}, lambda plans: sell(plans.pop("plan"))),
        (("north", [4, 5]), lambda pair: pair[1].pop()),
        (Plan(deque([4, 5])), lambda plan: plan.stock.pop()),
        (Plan({5}), lambda plan: plan.stock.pop()),
        (Plan(Counter({0: 5})), lambda plan: sell_first(plan.stock)),
        (Plan(np.array([5, np.nan])), lambda plan: sell_first(plan.stock)),
        (pd.Series([5]), sell_first),
    ],
)
def test_every_call_gets_the_value_as_it_was_stated(value, use_up):
    problem = shop(decisions={"a": value, "b": None}, simulate=lambda x, decision, rng: use_up(decision))
    outputs, _ = at_many_points(problem, lambda sampler: sampler.first(3, [0]), 2)
    assert outputs.ravel().tolist() == [5] * 6
    assert use_up(value) == 5


def test_values_may_be_compared_by_identity():
    values = {"a": Depot(5), "b": Plan(5), "c": object(), "d": Size.SMALL}

    def simulate(x, decision, rng):
        return [decision is value for value in values.values()].index(True)

    outputs, _ = at_many_points(shop(decisions=values, simulate=simulate), lambda sampler: sampler.first(1), 1)
    assert outputs.ravel().tolist() == [0, 1, 2, 3]


def test_a_batch_may_be_written_into_its_decision():
    def simulate_batch(x, plan, n, rng):
        plan.stock += 1
        return plan.stock[:n]

    problem = shop(decisions={"a": Plan(np.zeros(9)), "b": Plan(np.ones(9))}, simulate_batch=simulate_batch)
    outputs, _ = at_many_points(problem, lambda sampler: sampler.first(2), 2)
    assert outputs.tolist() == [[[1, 1], [2, 2]]] * 2


@pytest.mark.parametrize("make", [lambda: [1, 2], lambda: deque([1, 2])])
def test_repeating_a_faulty_call_leaves_the_value_alone(make):
    value = make()
    with pytest.raises(simselect.SimulatorError, match="returned nan"):
        simselect.train(shop(decisions={"a": value, "b": make()}, simulate=lambda x, d, rng: d.pop() * np.nan))
    assert value == make()


def test_a_changed_dataclass_gives_the_model_of_an_unchanged_one_on_workers_too():
    def problem(read):
        return shop(decisions={"a": Plan(5), "b": Plan(6)}, simulate=lambda x, plan, rng: read(plan) + rng.normal())

    assert simselect.train(problem(sell), workers=2).version == simselect.train(problem(lambda p: p.stock)).version
