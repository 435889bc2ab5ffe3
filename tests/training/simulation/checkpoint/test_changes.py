import pytest

import simselect
from tests.support import crossing, toy

QUICK = {"method": "regression", "family": "linear", "budget": 600, "certificate": "none"}


@pytest.mark.parametrize(
    ("decisions", "words"),
    [
        (range(41), "in the decisions, this run has gained '40'\\."),
        ([*range(38), 50], "has gained '50' and lost '38', '39'\\."),
        (range(39, -1, -1), "has another order\\."),
        ({str(k): k + (k == 33) / 2 for k in range(40)}, "has a new value for '33'\\."),
    ],
)
def test_a_refusal_names_what_differs_deep_in_a_long_list(tmp_path, decisions, words):
    simselect.train(toy(crossing, decisions=range(40)), checkpoint=tmp_path, **QUICK)
    changed = toy(crossing)
    changed.decisions = decisions
    with pytest.raises(simselect.CheckpointError, match=words):
        simselect.train(changed, checkpoint=tmp_path, **QUICK)
