import datetime
import sys
from decimal import Decimal

import pyarrow as pa
import pytest

from simselect_core.covariates.schema import Covariate
from simselect_core.errors import TableError
from simselect_core.tables.reader import TableReader
from tests.core.tables.reading import numbers, opened, parquet, read

X = numbers("x")


def test_every_type_is_read_as_its_value():
    data = parquet(
        x=[1.503, 819.0],
        price=[Decimal("1.250"), Decimal("3")],
        dose=pa.array([0.1, 0.7], pa.float32()),
        flag=[True, False],
        shop=pa.array(["007", "b"]).dictionary_encode(),
        day=pa.array([datetime.datetime(2025, 1, 31)] * 2, pa.timestamp("ns")),
        unused=[[1, 2], None],
    )
    categories = {"dose": (0.7, 0.1), "flag": (False, True), "shop": ("7", "007", "b"), "day": ("x", "2025-01-31")}
    labels = [Covariate(name=name, kind="categorical", categories=own) for name, own in categories.items()]
    assert read(data, [*numbers("x", "price"), *labels]) == [[1.503, 1.25, 1, 1, 1, 1], [819, 3, 0, 0, 2, 1]]


@pytest.mark.parametrize("missing", [None, float("nan")])
def test_a_row_with_nothing_in_it_is_refused_and_not_skipped(missing):
    with pytest.raises(TableError, match="Row 3, column 'x'"):
        read(parquet(x=[1.0, missing, 2.0]), X)


def test_a_missing_column_is_named():
    with pytest.raises(TableError, match="no column 'x'"):
        opened(parquet(y=[1.0]), X)


def test_a_file_that_is_cut_short_is_refused():
    with pytest.raises(TableError, match="not a readable Parquet file"):
        read(parquet(x=[1.0, 2.0])[:-30], X)


def test_text_that_is_stored_once_counts_in_every_row_against_the_limit():
    remarks = pa.DictionaryArray.from_arrays([0] * 10_000, ["a" * 100_000])
    with pytest.raises(TableError, match="over the limit"):
        list(TableReader(parquet(x=[1.0] * 10_000, remark=remarks), X, max_bytes=10**6).rows())


def test_the_missing_extra_is_named(monkeypatch):
    data = parquet(x=[1.0])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(TableError, match=r"\[parquet\]"):
        read(data, X)
