import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import simselect
from simselect_training.sampling.copies import find_copies
from simselect_training.sampling.serial_dependence import autocorrelations, find_serial_dependence, serial_cautions
from simselect_training.sampling.table_population import population_to_judge, population_with_copies
from tests.support import crossing, toy

DAYS = pd.date_range("2022-01-01", periods=730)
WORKDAYS = pd.bdate_range("2022-01-01", periods=730).delete(slice(None, None, 37))  # less holidays

INDEPENDENT = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "heavy tails": lambda rng, shape: rng.standard_cauchy(shape),
    "counts": lambda rng, shape: rng.poisson(1, shape),
    "flags": lambda rng, shape: rng.integers(2, size=shape),
    "rare flags": lambda rng, shape: (rng.random(shape) < 3 / shape[0]).astype(int),
    "mostly zero": lambda rng, shape: rng.normal(size=shape) * (rng.random(shape) < 0.1),
    "categories": lambda rng, shape: rng.choice(list("aaabbc"), shape),
}

# Each has noise of standard deviation 1.
SERIES = {
    "trend": lambda rng, n: np.linspace(0, 3, n) + rng.normal(size=n),
    "shift": lambda rng, n: 1.5 * (np.arange(n) > n / 2) + rng.normal(size=n),
    "random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "autoregression": lambda rng, n: signal.lfilter([1], [1, -0.5], rng.normal(size=n)),
    "weekends": lambda rng, n: 2 * (np.arange(n) % 7 > 4) + rng.normal(size=n),
    "year": lambda rng, n: 1.2 * np.sin(2 * np.pi * np.arange(n) / 365) + rng.normal(size=n),
    "five stores a day": lambda rng, n: rng.normal(size=(n // 5, 5)).cumsum(axis=0).ravel(),
    "changing mix": lambda rng, n: np.where(rng.random(n) < np.linspace(0, 1, n), "new", "old"),
}

LAID_OUT = {
    "sorted": np.sort(np.random.default_rng(1).normal(size=730)),
    "sorted downwards with ties": -np.sort(np.random.default_rng(1).poisson(5, 730)),
    "grouped": np.repeat(["north", "east", "west", "south"], 100),
    "two groups": np.repeat(["north", "east"], 100),
    "stores in turn": np.tile(["c", "a", "d", "b"], 100),
    "weekday": DAYS.day_name(),
    "weekday less holidays": WORKDAYS.day_of_week,
    "weekend": DAYS.day_of_week > 4,
    "day of the month": DAYS.day,
    "month": DAYS.month,
    "month's name": DAYS.month_name(),
    "constant": np.ones(730),
}


def table(columns, **options):
    return simselect.Table(pd.DataFrame(columns), **options)


def found(rows):
    return find_serial_dependence(rows, find_copies(rows))


def history(n=400):
    rng = np.random.default_rng(0)
    return {"u": rng.random(n), "demand": SERIES["trend"](rng, n)}


def test_autocorrelations_are_the_sums_of_lagged_products():
    scores = stats.zscore(np.random.default_rng(0).normal(size=101))
    assert autocorrelations(scores) == pytest.approx([scores[lag:] @ scores[:-lag] / 101 for lag in range(1, 51)])


@pytest.mark.parametrize("kind", INDEPENDENT)
@pytest.mark.parametrize("shape", [(20, 1), (60, 10), (300, 3)])
def test_at_most_one_independent_table_in_a_hundred_raises_an_alarm(kind, shape):
    rng = np.random.default_rng(0)
    alarms = sum(bool(found(table(INDEPENDENT[kind](rng, shape), repeats="draws"))) for _ in range(200))
    assert alarms <= stats.binom.ppf(0.999, 200, 0.01)


@pytest.mark.parametrize("kind", ["normal", "rare flags", "mostly zero"])
def test_many_columns_raise_no_alarm(kind):
    assert not found(table(INDEPENDENT[kind](np.random.default_rng(0), (100, 2000))))


@pytest.mark.parametrize("kind", SERIES)
def test_a_year_of_a_strong_pattern_is_nearly_always_found(kind):
    rng = np.random.default_rng(0)
    tables = (table({"other": rng.random(365), "demand": SERIES[kind](rng, 365)}) for _ in range(100))
    hits = sum("demand" in [dependence.name for dependence in found(rows)] for rows in tables)
    assert hits >= stats.binom.ppf(0.001, 100, 0.95)


@pytest.mark.parametrize(("kind", "lag"), [("trend", 1), ("weekends", 7), ("five stores a day", 5)])
def test_the_lag_named_is_the_shortest_of_the_strongest(kind, lag):
    assert found(table({"demand": SERIES[kind](np.random.default_rng(0), 730)}))[0].lag == lag


def test_a_slight_dependence_is_no_news_however_significant():
    values = signal.lfilter([1], [1, -0.1], np.random.default_rng(0).normal(size=50_000))
    assert not found(table({"demand": values}))


@pytest.mark.parametrize("kind", LAID_OUT)
def test_a_sort_key_or_a_calendar_is_no_evidence_but_a_column_beside_it_is(kind):
    rng = np.random.default_rng(0)
    key = LAID_OUT[kind]
    rows = table({"key": key, "other": rng.random(len(key)), "demand": rng.normal(size=len(key)).cumsum()})
    assert [dependence.name for dependence in found(rows)] == ["demand"]


@pytest.mark.parametrize(
    "copied", [lambda rows: np.repeat(rows, 3, axis=0), lambda rows: np.vstack([rows, rows[:150]])]
)
def test_copied_rows_are_not_taken_for_a_series(copied):
    assert not found(table(copied(np.random.default_rng(0).normal(size=(200, 2)))))


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.integers(-3, 3), min_size=1, max_size=80))
def test_neither_a_column_s_scale_nor_its_direction_matters(steps):
    walk = np.cumsum(steps)
    plain = found(table({"demand": walk}, repeats="draws"))
    assert found(table({"demand": -np.exp(walk / 10)}, repeats="draws")) == plain
    assert all(0.2 <= dependence.correlation <= 1 and dependence.lag <= len(walk) / 2 for dependence in plain)


def test_one_warning_names_the_strongest_column_and_a_few_others():
    rng = np.random.default_rng(0)
    weak = {f"x{j}": SERIES["trend"](rng, 730) for j in range(5)}
    (warning,) = serial_cautions(table({**weak, "demand": 9 * (np.arange(730) % 7) + rng.normal(size=730)}))
    assert "column 'demand' follows its value from 7 rows earlier" in warning
    assert "and 2 more" in warning


def test_a_history_earns_the_warning_wherever_it_is_used_and_a_shuffled_one_does_not():
    rows = table(history())
    (warning,) = serial_cautions(rows)
    assert "'demand'" in warning and "If the rows are in time order" in warning
    problem = toy(crossing, 0.2, covariates=rows)
    model = simselect.train(problem, method="rcs")
    assert warning in model.certificate.warnings
    assert warning in population_to_judge(rows, 1, model).doubts
    assert warning in population_with_copies(rows, 0, 39, 0).doubts
    assert warning in simselect.check(problem).cautions
    assert not serial_cautions(simselect.Table(pd.DataFrame(history()).sample(frac=1, random_state=0)))
