from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel
from scipy import integrate, stats
from simopt.base import Model

import simselect
from simselect.cli.problems import load_problem
from tests.support import study_of

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_the_simopt_newsvendor_has_its_exact_mean():
    problem, rng = load_problem(str(EXAMPLES / "simopt_newsvendor.py")), np.random.default_rng(0)
    outputs = [
        problem.simulate({"purchase_price": 5, "sales_price": 9}, {"order_quantity": 0.2}, rng) for _ in range(3000)
    ]
    sold = integrate.quad(stats.burr12(2, 20).sf, 0, 0.2)[0]
    assert np.mean(outputs) == pytest.approx(8 * sold - 4 * 0.2, abs=4 * stats.sem(outputs))


def test_a_wrong_simopt_factor_is_named():
    with pytest.raises(simselect.ProblemError, match="Did you mean 'mu'"):
        simselect.from_simopt(
            "MM1", covariates={"lambda": stats.uniform()}, decisions={"mue": [1, 2]}, response="x", delta=1
        )


def test_a_released_call_gives_its_released_output():
    problem = load_problem(str(EXAMPLES / "simopt_newsvendor.py"))
    output = problem.simulate({"purchase_price": 5}, {"order_quantity": 0.4}, np.random.default_rng(0))
    assert output == pytest.approx(-0.9468680668562728, rel=1e-12)
    assert problem.objective is None and problem.labels[0] == "order_quantity=0.1"


def simulated(problem, row, label, n):
    """Every named output of one decision, through the simulator layer."""
    decision = problem.labels.index(label)
    with study_of(problem) as study:
        [point] = study.simulator.points("test", np.array([row], float))
        study.simulator.fill([point], n * (np.arange(len(problem.labels)) == decision))
    return {name: point.named_outputs(name, decision) for name in point.named}


def test_the_inventory_example_sums_costs_and_spans_its_service_level():
    problem = load_problem(str(EXAMPLES / "simopt_inventory.py"))
    assert all(setting["s"] < setting["S"] for setting in problem.values)
    lean, ample = (simulated(problem, [100, 4.5], label, 20) for label in ("s=400, S=600", "s=1300, S=1600"))
    np.testing.assert_allclose(lean["cost"], lean["avg_holding_costs"] + lean["avg_order_costs"])
    assert lean["cost"].mean() < ample["cost"].mean()
    assert lean["on_time_rate"].mean() < 0.9 < 0.94 < ample["on_time_rate"].mean()


def test_the_facilities_example_has_the_stock_outs_of_its_normal_demands():
    outputs = simulated(load_problem(str(EXAMPLES / "simopt_facilities.py")), [170], "capacity=[220, 220, 220]", 1000)
    covariance = [[2000, 1500, 500], [1500, 2000, 750], [500, 750, 2000]]
    demands = np.random.default_rng(0).multivariate_normal([170] * 3, covariance, 100_000)
    flags = outputs["stockout_flag"]
    assert flags.mean() == pytest.approx((demands > 220).any(axis=1).mean(), abs=4 * stats.sem(flags))
    assert set(outputs["total_capacity"]) == {660}


class Config(BaseModel):
    load: float = 1
    staff: int = 1
    rates: list[float] = [1, 1]


class Development(Model):
    """As on SimOpt's development branch: `replicate` is given a dict of the factors, and the streams."""

    config_class = Config
    n_rngs = 2
    before_replicate = None

    def replicate(self, factors, rngs):
        work = factors["load"] * sum(factors["rates"])
        return {"work": work, "idle": factors["staff"] - work, "noise": rngs[1].random(), "trace": [1, 2]}, {}


class WithAnotherAnnotation(Development):
    def replicate(self, factors: Mapping[str, float], rngs):
        return super().replicate(factors, rngs)


class AskingForItsConfig(Development):
    def replicate(self, factors: "Config", rngs):
        return super().replicate(factors.model_dump(), rngs)


def staffing(model=Development, **changes):
    arguments = {
        "covariates": {"load": stats.uniform()},
        "decisions": {"staff": [3, 4]},
        "response": "work",
        "delta": 1,
    }
    return simselect.from_simopt(model, **arguments | changes)


@pytest.mark.parametrize("model", [Development, WithAnotherAnnotation, AskingForItsConfig])
def test_the_development_interface_gets_factors_and_streams(model):
    problem = staffing(model, fixed={"rates": [2, 3]}, constraints=simselect.AtLeast("idle", 0, margin=0.1))
    three, four = (simulated(problem, [0.5], label, 5) for label in problem.labels)
    assert problem.objective == "work" and set(three) == {"work", "idle", "noise"}
    assert (three["work"][0], three["idle"][0], four["idle"][0]) == (2.5, 0.5, 1.5)
    assert len(set(three["noise"])) == 5 and three["noise"].tolist() == four["noise"].tolist()


def test_outputs_are_derived_and_factors_are_built():
    problem = staffing(
        covariates={"load": stats.uniform(), "wage": stats.uniform(5, 10)},
        decisions=[{"staff": 3, "speed": 2}, {"staff": 4, "speed": 1}],
        factors=lambda x, setting: {"rates": np.array([setting["speed"], x["load"]])},
        outputs={"pay": lambda _, factors: factors["wage"] * factors["staff"], "slack": lambda r: r["idle"] > 1},
        response=["pay", "work"],
        allowed="staff > load",
        baseline={"staff": 4, "speed": 1},
    )
    outputs = simulated(problem, [0.5, 10], "staff=3, speed=2", 1)
    assert (outputs["output"][0], outputs["slack"][0]) == (31.25, 1)
    assert problem.stated_baseline.position == 1


def test_settings_may_have_labels():
    assert staffing(decisions={"few": {"staff": 1}, "many": {"staff": 9}}).labels == ["few", "many"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"decisions": [1, 2]}, "decisions must map"),
        ({"decisions": {"staff": 3}}, "decisions must map"),
        ({"decisions": simselect.Grid(staf=[1, 2])}, "Did you mean 'staff'"),
        ({"fixed": {"staff": 1}}, "only one of them"),
        ({"response": []}, "response must be"),
        ({"outputs": {"late": 3}}, r"outputs\['late'\] must be"),
        ({"where": "staff > 3"}, "go in allowed"),
        ({"where": lambda setting: setting["s"]}, "where raised KeyError for staff=3"),
        ({"factors": lambda x: {}}, "factors must be a function"),
    ],
)
def test_a_misstated_problem_is_refused(changes, words):
    with pytest.raises(simselect.ProblemError, match=words):
        staffing(**changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"response": ["work", "idel"]}, "Did you mean 'idle'"),
        ({"response": lambda responses: responses["idel"]}, "Did you mean 'idle'"),
        ({"outputs": {"idle": "work"}}, "already an output named 'idle'"),
        ({"factors": lambda x, setting: {"rate": [1]}}, "Did you mean 'rates'"),
        ({"factors": lambda x, setting: {"rates": [1]}, "fixed": {"rates": [2]}}, "both fixed and returned"),
        ({"fixed": {"rates": "fast"}}, "refused its factors"),
    ],
)
def test_what_shows_only_in_a_replication_is_explained(changes, words):
    with pytest.raises(simselect.SimulatorError, match=words):
        simulated(staffing(**changes), [0.5], "staff=3", 1)
