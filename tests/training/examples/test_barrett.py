import pytest

from simselect_training.examples import barrett

# Brute-force means published by Shen, Hong and Zhang (2021): age, risk, effect, then none, aspirin, statin.
PUBLISHED = [
    (55, 0.00, 0.0, 25.4839, 25.4239, 25.4809),
    (57, 0.10, 0.1, 20.6151, 20.7530, 20.7693),
    (61, 0.08, 0.5, 18.4197, 19.2085, 19.2362),
    (65, 0.06, 0.9, 16.2177, 17.5112, 17.5537),
    (70, 0.04, 0.2, 13.4608, 13.5785, 13.5950),
    (78, 0.00, 1.0, 9.2799, 9.2724, 9.2796),
]


@pytest.mark.parametrize("row", PUBLISHED)
def test_barrett_matches_the_authors_means(row):
    x = {"age": row[0], "risk": row[1], "aspirin_effect": row[2], "statin_effect": row[2]}
    assert [barrett.true_mean(x, drug) for drug in ("none", "aspirin", "statin")] == pytest.approx(row[3:], abs=0.035)
