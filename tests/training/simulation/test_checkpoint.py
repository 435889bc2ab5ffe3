import pytest
from scipy import stats

import simselect
from tests.support import shop


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (shop(), {"seed": 1}, "seed was 0 and is now 1"),
        (shop(), {"n0": 20}, "n0 was None and is now 20"),
        (shop(delta=20), {}, "delta was 50"),
        (shop(covariates=shop().covariates | {"demand": stats.norm(1, 2)}), {}, "covariate distribution"),
    ],
)
def test_a_checkpoint_from_another_run_is_refused(tmp_path, problem, options, words):
    first = simselect.train(shop(), checkpoint=tmp_path)
    with pytest.raises(simselect.CheckpointError, match=words):
        simselect.train(problem, checkpoint=tmp_path, **options)
    assert simselect.train(shop(), checkpoint=tmp_path).version == first.version


def test_a_changed_parameter_of_a_simulator_object_is_pointed_out(tmp_path):
    class Stall:
        def __init__(self, price):
            self.price = price

        def run(self, x, order, rng):
            return self.price * order + rng.random()

    notes = [
        simselect.train(shop(simulate=Stall(price).run), checkpoint=tmp_path).provenance.notes for price in (5, 5, -5)
    ]
    assert not notes[1] and "has changed" in notes[2][0]
