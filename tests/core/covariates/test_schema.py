import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simselect

rows = st.fixed_dictionaries(
    {"demand": st.floats(allow_nan=False, allow_infinity=False), "region": st.sampled_from(["north", "south"])}
)


@given(st.lists(rows, max_size=8))
def test_every_form_of_rows_gives_the_single_row_answers(shop_model, many):
    singles = [shop_model.select(row) for row in many]
    columns = {name: [row[name] for row in many] for name in ("region", "demand")}
    for form in (many, columns, pd.DataFrame(columns).assign(note="x"), [[r["demand"], r["region"]] for r in many]):
        assert shop_model.select_many(form) == [choice.decision for choice in singles]
        assert shop_model.in_distribution(form).tolist() == [choice.in_distribution for choice in singles]


@pytest.mark.parametrize("value", [np.nan, np.inf, None, "12", True, [1], {}, 10**400, 1j, pd.NA])
def test_a_value_that_is_no_finite_number_is_refused_by_name(shop_model, value):
    with pytest.raises(simselect.CovariateError, match="'demand'"):
        shop_model.select({"demand": value, "region": "north"})
    with pytest.raises(simselect.CovariateError, match=r"Row 1.*'demand'"):
        shop_model.select_many({"demand": [1.0, value], "region": ["north"] * 2})


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"demand": 1}, "Missing covariate 'region'"),
        ({"demnd": 1, "region": "north"}, "Unknown covariate 'demnd'. Did you mean 'demand'"),
        ({"demand": 1, "region": "nort"}, "no category 'nort'. Did you mean 'north'"),
        ([1], "Expected 2 values"),
        ("demand", "Expected a value for each"),
    ],
)
def test_a_wrong_row_says_what_is_wrong(shop_model, row, words):
    with pytest.raises(simselect.Error, match=words):
        shop_model.select(row)


def test_ragged_columns_are_refused(shop_model):
    with pytest.raises(simselect.Error, match="'region' has 1 values, but 'demand' has 2"):
        shop_model.select_many({"demand": [1, 2], "region": ["north"]})
