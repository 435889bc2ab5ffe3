import dataclasses
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simselect
from simselect_core.allowed.rules import AllowedRules
from simselect_core.covariates.schema import Covariate, Schema
from tests.support import toy

SCHEMA = Schema([Covariate(name="limit")])
TENTHS = [k / 10 for k in range(11)]
MIXES = simselect.Grid(a=TENTHS, b=TENTHS, c=TENTHS)


def allowed(text, limit, values):
    mask = AllowedRules([text], SCHEMA, dict(zip(map(str, values), values))).mask(np.array([[limit]], float))
    return [value for value, is_allowed in zip(values, mask[0]) if is_allowed]


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("a + b + c == 1", 66),
        ("a + b + c - 1 == 0", 66),
        ("1 - a - b == c", 66),
        ("a + b + c <= 1", 286),
        ("a + b + c < 1", 220),
    ],
)
def test_tenths_add_up_as_on_paper(text, count):
    assert len(allowed(text, 0, list(MIXES))) == count


DECIMALS = st.sampled_from(["limit", "value", "0.1", "0.2", "0.3", "0.7", "1.1", "3"])
SUMS = st.recursive(DECIMALS, lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join), max_leaves=3)
QUOTIENTS = st.tuples(SUMS, st.sampled_from(["/", "//", "%"]), DECIMALS).map(lambda parts: "({}) {} {}".format(*parts))


@settings(max_examples=300, derandomize=True, database=None, deadline=None)
@given(SUMS | QUOTIENTS, st.sampled_from(["<", "<=", "==", "!=", ">=", ">"]), SUMS)
def test_a_rule_gives_what_exact_fractions_give(left, comparison, right):
    text = f"{left} {comparison} {right}"
    on_paper = re.sub(r"[\d.]+", lambda number: f"Fraction('{number[0]}')", text)
    names = {"Fraction": Fraction, "limit": Fraction("0.6")}
    expected = [value for value in TENTHS[1:] if eval(on_paper, names | {"value": Fraction(str(value))})]
    assert allowed(text, 0.6, TENTHS[1:]) == expected
    assert allowed(text, np.float32(0.6), TENTHS[1:]) == expected


@pytest.mark.parametrize(
    ("limit", "over"),
    [(10**15, 10**15 + 1), (9_999_999.98, 9_999_999.99), (0.69999999, 0.7), (1e-20, 2e-20), (0, 1e-300)],
)
def test_a_real_difference_is_kept_at_any_size(limit, over):
    assert allowed("value <= limit", limit, [limit, over]) == [limit]
    assert allowed("value - limit > 0", limit, [limit, over]) == [over]


def test_seconds_since_1970_can_be_subtracted():
    assert allowed("limit - 1.7e9 >= value", 1.7e9 + 0.15, [0.05, 0.2]) == [0.05]


def test_decisions_in_single_precision_count_as_their_decimals_too():
    values = np.float32([0.1, 0.7]).tolist()
    assert allowed("value == limit", np.float32(0.7), values) == allowed("value == limit", 0.7, values) == values[1:]
    assert allowed("limit >= 600000.125", 600000.125, [1]) == [1]


def mixing(rule):
    """Only rounding keeps 0.7 + 0.2 + 0.1 from being 1, and it is by far the best mix."""
    mixes = [{"a": 0.5, "b": 0.5, "c": 0.0}, {"a": 0.0, "b": 0.5, "c": 0.5}, {"a": 0.7, "b": 0.2, "c": 0.1}]
    return toy(lambda x, mix: 200 * (mix["a"] == 0.7) + x["u"] * mix["a"], 0.01, mixes, allowed=rule)


def as_format_2(model):
    return dataclasses.replace(model, terms=dataclasses.replace(model.terms, has_exact_rules=True))


@pytest.fixture(scope="module")
def mixer():
    return simselect.train(mixing("a + b + c == 1"), budget=300, certificate="none")


def test_a_model_keeps_its_way_of_comparing_in_its_file(mixer, tmp_path):
    for model, share in (mixer, 0.7), (as_format_2(mixer), 0.5):
        model.save(tmp_path / "m")
        assert simselect.load(tmp_path / "m").select([0.9]).value["a"] == share


def test_exact_rules_get_a_caveat_and_a_bound_that_counts_the_lost_mix(mixer):
    stored = as_format_2(mixer)
    assert not mixer.caveats and "misjudges 1 of its decisions, such as 'a=0.7, b=0.2, c=0.1'" in stored.caveats[0]
    assert simselect.certify(stored, mixing("a + b + c == 1")).certificate.gap_bound >= 200


def test_a_choice_that_only_rounding_allowed_cannot_be_certified():
    problem = mixing("a + b + c < 1 or a != 0.7")
    unruled = simselect.train(mixing("a >= 0"), budget=300, certificate="none")
    stored = as_format_2(dataclasses.replace(unruled, terms=problem.terms))
    with pytest.raises(simselect.ProblemError, match="Train it again"):
        simselect.certify(stored, problem)
