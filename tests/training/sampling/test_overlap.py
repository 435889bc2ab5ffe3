import numpy as np
import pytest

from simselect_training.sampling.overlap import find_overlap

EDITS = {
    "rounded": lambda rows: rows.round(2),
    "four digits": lambda rows: np.vectorize(lambda value: float(f"{value:.4g}"))(rows),
    "cut short": lambda rows: np.trunc(rows * 1000) / 1000,
    "another unit": lambda rows: rows * [1, 1, 60],
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("n_kept", [400, 150])
def test_known_rows_are_found_in_an_edited_shuffled_copy(edit, n_kept):
    rng = np.random.default_rng(0)
    known = rng.normal(size=(400, 3))
    kept = rng.permutation(400)[:n_kept]
    overlap = find_overlap(known, np.concatenate([EDITS[edit](known[kept]), rng.normal(size=(5, 3))]))
    assert overlap.clear
    assert np.array_equal(overlap.positions[kept], np.arange(n_kept))


@pytest.mark.parametrize("decimals", [0, 1, 2, 9])
@pytest.mark.parametrize("width", [1, 3])
def test_new_draws_are_not_taken_for_a_copy(decimals, width):
    for seed in range(3):
        first, second = np.random.default_rng(seed).normal(size=(2, 400, width)).round(decimals)
        assert find_overlap(first, second) is None


def test_tables_that_share_only_their_days_do_not_overlap():
    first, second = (np.column_stack([np.arange(365), np.random.default_rng(seed).random(365)]) for seed in (0, 1))
    assert find_overlap(first, second) is None
