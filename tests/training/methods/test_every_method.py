"""Every method trains, counts, saves, loads and resumes alike."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import simselect
from tests.support import counted, toy

MOST_REPLAYED_CALLS = 15  # twelve, and one for each decision, that show the simulator to be unchanged
UNKEPT_PROBES = (4, 6)  # single replications that no checkpoint keeps: four before the fit, and two after it
CASES = {
    "rcs": ({}, "leave-one-out"),
    "rcs lhs": ({"design": "lhs", "design_size": 60, "procedure": "nm"}, "audit"),
    "rcs factorial": ({"design": "factorial", "procedure": "ocba", "budget": 9000}, "audit"),
    "rcs neighbours": ({"design_size": 80, "neighbors": 3, "procedure": "equal"}, "audit"),
    "rcs cover": ({"design": "cover", "lipschitz": 4}, "lipschitz"),
    "ts": ({}, "linear-model"),
    "ts-plus": ({"criterion": "min"}, "linear-model"),
    "lasso": ({"budget": 600}, "audit"),
    **{
        f"regression {f}": ({"family": f, "budget": 900}, "audit")
        for f in ("linear", "polynomial", "tree", "forest", "boosting", "gp")
    },
    "ikg": ({"budget": 60, "kernel": "matern52"}, "audit"),
    "auto": ({"budget": 900}, "audit"),
}


def problem():
    def cost(x, decision):
        return 100 - (decision - 1) * (4 * x["u"] - 2.5 + (x["kind"] == "b"))

    covariates = {"u": stats.uniform(), "kind": simselect.Categorical(["a", "b"])}
    return toy(cost, 0.3, range(3), covariates, delta=0.5, goal="min")


@pytest.mark.parametrize("case", CASES)
def test_a_method_learns_counts_and_survives_a_save(case, tmp_path):
    (options, kind), (watched, calls) = CASES[case], counted(dataclasses.replace(problem(), true_mean=None))
    model = simselect.train(watched, case.split()[0], **options)
    model.save(tmp_path / "m")
    loaded = simselect.load(tmp_path / "m")
    result = simselect.evaluate(loaded, problem())
    assert result.epgs >= 0.9 and result.coverage >= 0.95  # a fixed decision has an EPGS near 0.56
    assert (loaded.version, loaded.certificate.kind, loaded.replications.total) == (model.version, kind, sum(calls))
    assert model.replications.fit <= options.get("budget", np.inf)
    assert loaded.select({"u": 1e300, "kind": "a"}).decision in loaded.labels


@pytest.mark.parametrize("case", ["rcs", "ts-plus", "lasso", "regression tree", "ikg", "auto"])
def test_a_method_resumes_after_a_crash_to_the_same_model(case, tmp_path):
    options, (watched, calls) = {"method": case.split()[0], **CASES[case][0]}, counted(problem())
    unbroken = simselect.train(watched, **options)
    unbroken_calls = len(calls)
    limit = [unbroken_calls // 2]

    def fragile(*arguments):
        if len(calls) >= limit[0]:
            raise RuntimeError("licence server is down")
        return watched.simulate_batch(*arguments)

    calls.clear()
    with pytest.raises(simselect.SimulatorError, match="Finished work is kept"):
        simselect.train(dataclasses.replace(watched, simulate_batch=fragile), checkpoint=tmp_path, **options)
    limit[0] = np.inf
    resumed = simselect.train(dataclasses.replace(watched, simulate_batch=fragile), checkpoint=tmp_path, **options)
    assert (resumed.version, resumed.replications.fit) == (unbroken.version, unbroken.replications.fit)
    lost = sum(calls) - resumed.replications.total
    assert lost in UNKEPT_PROBES
    assert 0 < len(calls) - lost - unbroken_calls <= MOST_REPLAYED_CALLS


@pytest.mark.parametrize("case", ["ts", "auto"])
def test_workers_do_not_change_a_model(case):
    versions = {simselect.train(problem(), case, workers=count, **CASES[case][0]).version for count in (1, 2)}
    assert len(versions) == 1


@pytest.mark.parametrize("method", ["rcs", "ts", "lasso", "regression", "ikg", "auto"])
def test_outputs_that_are_all_equal_give_a_bound_within_delta_and_no_gap_or_gain(method):
    flat = simselect.Problem("flat", {"u": stats.uniform()}, [0, 1], lambda x, d, rng: 3.0, delta=0.1)
    model = simselect.train(flat, method, certificate="audit", budget=None if method in ("rcs", "ts") else 60)
    certificate = model.certificate
    assert 0 <= certificate.gap_bound <= flat.delta
    assert certificate.mean_gap.estimate == certificate.gain.estimate == 0
    assert any("deterministic" in warning for warning in certificate.warnings)
