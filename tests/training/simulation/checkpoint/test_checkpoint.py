import pytest
from scipy import stats

import simselect
from simselect_training.examples.linear import Planes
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


@pytest.mark.parametrize("where", ["attribute", "class", "dict", "list", "helper"])
def test_changed_data_is_pointed_out_even_if_no_replay_shows_it(tmp_path, where):
    fines, tiers, deep = {"late": 1.0}, [1.0, 2.0], {"rates": {"late": 1.0}}

    def helper():
        return deep["rates"]["late"]

    class Stall:
        fee = 1.0

        def __init__(self):
            self.price = 5

        def run(self, x, order, rng):
            return order + rng.random() + 0 * (self.price + self.fee + fines["late"] + tiers[0] + helper())

    stall = Stall()
    problem = shop(simulate=stall.run)
    assert not any(simselect.train(problem, checkpoint=tmp_path).provenance.notes for _ in range(2))
    {
        "attribute": lambda: setattr(stall, "price", 6),
        "class": lambda: setattr(Stall, "fee", 2.0),
        "dict": lambda: fines.update(late=2.0),
        "list": tiers.reverse,
        "helper": lambda: deep["rates"].update(late=2.0),
    }[where]()
    assert "has changed" in simselect.train(problem, checkpoint=tmp_path).provenance.notes[0]


def test_logs_counters_and_caches_are_not_taken_for_changes(tmp_path):
    log, tally, cache = [], {"calls": 0}, {}

    def simulate(x, order, rng):
        log.append(order)
        tally["calls"] += 1
        return cache.setdefault(order, order / 2) + rng.random()

    for _ in range(3):
        assert not simselect.train(shop(simulate=simulate), checkpoint=tmp_path).provenance.notes


def test_an_edit_of_a_librarys_code_is_not_a_change_of_source(tmp_path, monkeypatch):
    problem = simselect.examples.load("linear")
    simselect.train(problem, "ts", checkpoint=tmp_path)
    code = Planes.simulate_batch.__code__
    monkeypatch.setattr(Planes.simulate_batch, "__code__", code.replace(co_consts=(*code.co_consts, "edited")))
    assert not simselect.train(problem, "ts", checkpoint=tmp_path).provenance.notes
