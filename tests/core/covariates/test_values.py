"""Values and rows in other libraries' types, given to a model and to the client."""

import datetime
import importlib
from collections import namedtuple
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simselect
from simselect_core.covariates.schema import Covariate
from tests.support import crossing, serving, toy

ROW = {"u": 0.9, "size": 2, "open": 1}
FRAME = pd.DataFrame({"note": ["x"], "open": [True], "size": ["2"], "u": [Decimal("0.9")]})
Shuffled = namedtuple("Shuffled", "open u size")
NOT_NUMBERS = [
    (pd.NA, "missing"),
    (pd.NaT, "missing"),
    (np.ma.masked, "missing"),
    (datetime.date(2024, 1, 31), "date or time"),
    (np.datetime64("2024-01-31", "ns"), "date or time"),
    (np.timedelta64(1, "ns"), "unit"),
    (np.complex128(1), "must be a number"),
    ("0.9", "without quotes"),
    (np.True_, "only where"),
    ([0.9], "select_many"),
]


class LazyFrame:
    def collect(self):
        return FRAME


@pytest.fixture(scope="module")
def model():
    covariates = {"u": stats.uniform(), "size": simselect.Categorical([1, 2]), "open": stats.bernoulli(0.5)}
    return simselect.train(toy(crossing, noise=0.1, covariates=covariates))


def categorical(*categories):
    return Covariate(name="c", kind="categorical", categories=categories)


@pytest.mark.parametrize(
    ("category", "values"),
    [
        (2, ["2", "2.0", 2.0, np.str_("2"), np.int8(2), np.array(2), Decimal("2.00")]),
        ("2", [2, 2.0, np.int64(2), Decimal(2)]),
        (0.1, ["0.1", np.float32(0.1), Decimal("0.1")]),
        (True, ["true", "True", "1", 1, np.True_]),
        ("true", [True, np.True_]),
        (2**60 + 1, [str(2**60 + 1), Decimal(2**60 + 1)]),
        ("2024-01-31", [datetime.date(2024, 1, 31)]),
    ],
)
def test_a_category_is_found_in_any_type(category, values):
    assert categorical(2**60, category).encode_column(values).tolist() == [1] * len(values)


@pytest.mark.parametrize(("category", "value"), [("007", 7), ("1.10", 1.1), (1, "true"), (2, "2.5"), ("nan", np.nan)])
def test_a_value_that_only_resembles_a_category_is_refused(category, value):
    with pytest.raises(simselect.CovariateError, match="has no category"):
        categorical(5, category).encode(value)


def test_a_near_category_is_suggested_among_very_many():
    with pytest.raises(simselect.CovariateError, match="Did you mean 'shop 4321'"):
        categorical(*(f"shop {i}" for i in range(5000))).encode("Shop 4321")


@pytest.mark.parametrize(("value", "remedy"), NOT_NUMBERS)
def test_what_is_no_number_is_refused_with_a_remedy(model, value, remedy):
    with pytest.raises(simselect.CovariateError, match=f"'u'.*{remedy}"):
        model.select(ROW | {"u": value})


def test_a_column_of_durations_is_not_read_as_nanoseconds(model):
    with pytest.raises(simselect.CovariateError, match=r"Row 0.*'u'.*duration"):
        model.select_many({"u": np.array([1], "timedelta64[ns]"), "size": [2], "open": [1]})


def test_booleans_stand_for_a_tables_zeros_and_ones_but_not_for_a_count(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"u": rng.random(99), "open": rng.integers(2, size=99), "staff": rng.integers(3, size=99)})
    simselect.train(toy(crossing, noise=0.1, covariates=simselect.Table(table))).save(tmp_path / "model")
    schema = simselect.load(tmp_path / "model").schema
    assert schema.encode([0.5, True, 1]) == [0.5, 1, 1]
    assert schema.covariates[1].from_text("FALSE") == 0
    with pytest.raises(simselect.CovariateError, match="'staff'"):
        schema.encode([0.5, True, True])


def one_row_forms():
    return [
        FRAME,
        FRAME.set_index("size"),
        FRAME.to_records(),
        FRAME.to_records()[0],
        next(FRAME.itertuples()),
        LazyFrame(),
        Shuffled(open=1, u=0.9, size=2),
        pd.Series([0.9, 2, 1]),
        np.array([[0.9, 2, 1]]),
    ]


@pytest.mark.parametrize("row", one_row_forms())
def test_one_row_is_read_from_any_form(model, row):
    assert model.schema.encode(row) == [0.9, 1, 1]


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (pd.concat([FRAME, FRAME]), "has 2 rows. Use select_many"),
        (FRAME[:0], "has 0 rows"),
        (FRAME.rename(columns={"size": "Size"}), "Missing covariate 'size'.*Did you mean 'Size'"),
        (pd.concat([FRAME, FRAME["u"]], axis=1), "2 columns named 'u'"),
    ],
)
def test_a_frame_that_is_not_one_row_says_why(model, frame, words):
    with pytest.raises(simselect.CovariateError, match=words):
        model.select(frame)


@pytest.mark.parametrize(("library", "maker"), [("polars", "DataFrame"), ("polars", "LazyFrame"), ("pyarrow", "table")])
def test_other_libraries_frames_are_read_by_name(model, library, maker):
    frame = getattr(importlib.import_module(library), maker)(FRAME.to_dict("list"))
    assert model.schema.encode_many(frame).tolist() == [model.schema.encode(frame)] == [[0.9, 1, 1]]


def test_the_client_reads_and_refuses_as_the_model_does(model, tmp_path):
    model.save(tmp_path / "toy.simselect")
    expected = model.select(ROW).estimates
    with serving(tmp_path / "toy.simselect") as service, simselect.Client(str(service.base_url)) as client:
        for row in one_row_forms():
            assert client.select(row).estimates == expected
        assert client.select_many(LazyFrame()) == client.select_many(FRAME.itertuples()) == ["1"]
        for value, remedy in NOT_NUMBERS:
            with pytest.raises(simselect.ServiceError, match=f"'u'.*{remedy}"):
                client.select(ROW | {"u": value})
        with pytest.raises(simselect.ServiceError, match="Use select_many"):
            client.select(pd.concat([FRAME, FRAME]))
