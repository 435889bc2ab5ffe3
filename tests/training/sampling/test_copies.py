import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simselect
from simselect_training.sampling.copies import find_copies, table_cautions


def orders(rng, n):
    quantities = 1 + rng.poisson(8, n)
    prices = rng.choice(np.arange(40) * 0.5 + 4.99, n)
    return np.column_stack([quantities, prices, quantities * prices])


SOUND = {
    "orders with their totals": orders,
    "counts with their sum and difference": lambda rng, n: rng.poisson(40, (n, 2)) @ [[1, 0, 1, 1], [0, 1, 1, -1]],
    "categories": lambda rng, n: rng.choice(list("aabbc"), (n, 2)),
    "counts": lambda rng, n: rng.poisson(20, n),
    "sparse whole numbers": lambda rng, n: rng.normal(1000, 200, n).round(),
    "logs of counts": lambda rng, n: np.log1p(rng.negative_binomial(3, 0.1, n)),
    "dependent flags": lambda rng, n: 1.0 * (rng.normal(size=(n, 1)) + 0.8 * rng.normal(size=(n, 20)) > 1.5),
    "often all zero": lambda rng, n: rng.lognormal(size=(n, 3)) * (rng.random((n, 1)) > 0.3),
    "a count and its square": lambda rng, n: rng.poisson(30, (n, 1)) ** [1, 2],
    "a balanced grid": lambda rng, n: np.column_stack([np.arange(n) % 3, np.arange(n) % 10]),
}


def table(rows, **options):
    return simselect.Table(pd.DataFrame(rows).add_prefix("x"), **options)


@pytest.mark.parametrize("kind", SOUND)
@pytest.mark.parametrize("n", [150, 3000])
def test_rows_that_are_equal_by_chance_are_not_copies(kind, n):
    sound = table(SOUND[kind](np.random.default_rng(0), n))
    assert find_copies(sound).n_originals == n
    assert not table_cautions(sound)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(2, 9), min_size=15, max_size=60), st.integers(1, 4))
def test_however_a_join_repeats_continuous_rows_each_counts_once(repeats, width):
    rows = np.random.default_rng(0).normal(size=(len(repeats), width))
    joined = table(np.repeat(rows, repeats, axis=0))
    kept = find_copies(joined).without(np.arange(len(joined)))
    assert np.array_equal(joined.rows[kept], rows)
    assert f"copies of {len(rows)}" in table_cautions(joined)[0]


def test_copies_are_still_found_beside_a_derived_column():
    rng = np.random.default_rng(0)
    rows = rng.lognormal(size=(200, 2)) @ [[1, 0, 1], [0, 1, 1]]
    assert find_copies(table(np.repeat(rows, rng.integers(2, 9, 200), axis=0))).n_originals == 200


@pytest.mark.parametrize("seed", range(5))
def test_a_few_rows_of_many_flags_do_not_make_some_flags_follow_from_the_rest(seed):
    rng = np.random.default_rng(seed)
    rows = 1.0 * (rng.random((20, 20)) < 0.5)
    assert find_copies(table(np.repeat(rows, rng.integers(2, 9, 20), axis=0))).n_originals == 20


def test_a_discrete_table_given_twice_keeps_its_chance_repeats():
    rows = np.random.default_rng(0).poisson(5, (300, 2))
    copies = find_copies(table(np.tile(rows, (2, 1))))
    assert copies.n_originals == 300
    assert not copies.doubts_if_dropped()


def test_the_user_can_say_what_repeats_are():
    assert find_copies(table([1, 1, 2], repeats="copies")).n_originals == 2
    with pytest.raises(simselect.TableError, match="repeats must be"):
        table([1, 1, 2], repeats="weights")
