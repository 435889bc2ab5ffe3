"""What users stored with a release opens whole in every later one. The fixtures are never regenerated."""

import dataclasses
import json
import shutil
import zipfile
from collections import Counter

import pytest
from scipy import stats

import simselect
from simselect_core.policies import RULES
from simselect_core.storage.model_file import FORMAT_VERSION
from simselect_training.sampling.digests import row_digests
from tests.support import FIXTURES, counted, stored

CHECKPOINT = FIXTURES / "format-1" / "checkpoint"
EXPECTED = {
    number: json.loads((FIXTURES / f"format-{number}" / "expected.json").read_text())
    for number in range(1, FORMAT_VERSION + 1)
}
STORED = [(number, kind) for number, expected in EXPECTED.items() for kind in expected if kind != "rows"]
# The audits and gains that were made before their ceilings came from a pilot.
UNPROVED = [(1, "blend"), (1, "trees"), *((2, kind) for kind in ("blend", "kernel", "neighbours", "network", "trees"))]


def problem():
    def simulate(x, order, rng):
        return 10 * min(rng.normal(x["demand"] * (1.2 if x["region"] == "north" else 0.9), 20), order) - 6 * order

    covariates = {"demand": stats.norm(195, 40), "region": simselect.Categorical({"north": 0.6, "south": 0.4})}
    return simselect.Problem("stored", covariates, {"small": 150, "medium": 225, "large": 300}, simulate, delta=50)


def limited_problem():
    def simulate(x, decision, rng):
        demand = rng.normal(x["demand"] * (1.1 if x["region"] == "north" else 0.9), 10)
        sold = min(demand, decision["order"] + 25 * decision["express"])
        return {"cost": 6.0 * decision["order"] + 200 * decision["express"], "unmet": demand - sold, "sold": sold}

    return simselect.Problem(
        "stored",
        {"demand": stats.uniform(100, 240), "region": simselect.Categorical({"north": 0.6, "south": 0.4})},
        simselect.Grid(order=[150, 225, 300], express=[False, True]),
        simulate,
        delta=100,
        goal="min",
        objective="cost",
        constraints=[simselect.AtMost("unmet", 15, margin=10), simselect.AtLeast("sold", 50, margin=20)],
        allowed="order >= demand - 25",
    )


def test_the_present_format_has_a_stored_model_of_each_kind():
    assert {kind for number, kind in STORED if number == FORMAT_VERSION} >= set(RULES)


@pytest.mark.parametrize(("number", "kind"), STORED)
def test_a_stored_model_of_each_kind_answers_as_it_did(number, kind):
    with zipfile.ZipFile(stored(number, kind)) as archive:
        assert json.loads(archive.read("manifest.json"))["format_version"] == number
    model = simselect.load(stored(number, kind))
    expected = dict(EXPECTED[number][kind])
    rows = expected.pop("rows", EXPECTED[number]["rows"])  # the network's rule refuses some of the usual ones
    policy = kind.removesuffix("-limits")
    if policy.endswith("network"):
        choices = [model.select(row) for row in rows]
        assert [choice.feasible for choice in choices] == expected.pop("feasible")
        assert [choice.estimates["unmet"] for choice in choices] == pytest.approx(expected.pop("unmet"), abs=0.01)
    added_in_format_2 = {"rarest_event": None, "gain": None, "mean_gap": None, "audited_rows": 0}
    added_in_format_3 = {"limits_kept": None, "pilot_size": None}
    assert model.policy.rule.kind == policy
    assert added_in_format_2 | added_in_format_3 | expected == {
        **model.certificate.model_dump(include={*added_in_format_2, *added_in_format_3, *expected}),
        "audited_rows": len(model.evidence.audited_rows),
        "version": model.version,
        "gap_bound": model.certificate.gap_bound,
        "replications": model.replications.total,
        "decisions": model.select_many(rows),
        "in_distribution": model.in_distribution(rows).tolist(),
    }
    assert model.version in simselect.report(model)


@pytest.mark.parametrize(("name", "kind"), [("network", "audit"), ("network-limits", "limits")])
def test_stored_limits_stay_certified(name, kind):
    model = simselect.load(stored(3, name))
    assert (model.certificate.kind, model.limits_certified) == (kind, True)


@pytest.mark.parametrize(("number", "kind"), STORED)
def test_only_older_audits_and_gains_have_a_caveat_and_saving_again_keeps_it(tmp_path, number, kind):
    old = simselect.load(stored(number, kind))
    has_ceilings = old.certificate.kind == "audit" or old.certificate.gain is not None
    assert ((number, kind) in UNPROVED) is (has_ceilings and number < 3)
    overstates_its_limit = (number, kind) == (1, "neighbours")
    is_advised = (number, kind) in UNPROVED or overstates_its_limit
    assert ["run `simselect certify`" in caveat for caveat in old.caveats] == [True] * is_advised
    old.save(tmp_path / "again")
    again = simselect.load(tmp_path / "again")
    assert (again.version, again.certificate, again.caveats) == (old.version, old.certificate, old.caveats)


@pytest.mark.parametrize(("number", "kind"), UNPROVED)
def test_certifying_again_removes_the_caveat(number, kind):
    old = simselect.load(stored(number, kind))
    stated = limited_problem() if kind == "network" else dataclasses.replace(problem(), delta=400)
    certificate = "gain" if old.certificate.kind == "gain" else "audit"
    again = simselect.certify(old, stated, certificate=certificate, max_replications=20_000)
    assert again.certificate.kind == certificate
    assert not again.caveats


def test_a_stored_models_audited_rows_stay_out_of_its_next_audit():
    model = simselect.load(stored(2, "trees"))
    table = simselect.Table(FIXTURES / "format-2" / "visits.csv")
    again = simselect.certify(model, dataclasses.replace(problem(), covariates=table, delta=400))
    used = Counter({*model.evidence.seen_rows.tolist(), *model.evidence.audited_rows.tolist()})
    in_table = Counter(row_digests(table.rows, table.schema).tolist())  # a few rows are equal by chance
    audited = Counter(row_digests(again.evidence.gap_points, again.schema).tolist())
    assert used + audited <= in_table


def test_an_older_audit_made_again_states_its_limit():
    again = simselect.certify(simselect.load(stored(1, "blend")), dataclasses.replace(problem(), delta=400))
    assert again.certificate.rarest_event is not None
    assert not again.caveats


def test_a_stored_checkpoint_resumes_with_only_a_few_replays(tmp_path):
    expected = EXPECTED[1]
    watched, calls = counted(problem())
    model = simselect.train(watched, checkpoint=shutil.copytree(CHECKPOINT, tmp_path / "checkpoint"))
    assert model.select_many(expected["rows"]) == expected["neighbours"]["decisions"]
    assert len(calls) == model.replications.total - expected["neighbours"]["replications"]
    assert 0 < len(calls) < 30


def test_a_stored_checkpoint_is_refused_for_another_price_and_still_resumes(tmp_path):
    def dearer(x, order, rng):
        return problem().simulate(x, order, rng) - 0.01 * order

    folder = shutil.copytree(CHECKPOINT, tmp_path / "checkpoint")
    with pytest.raises(simselect.CheckpointError, match="simulator has changed"):
        simselect.train(dataclasses.replace(problem(), simulate=dearer), checkpoint=folder)
    assert simselect.train(problem(), checkpoint=folder).certificate.kind == "leave-one-out"


def nearby_audit(stated, folder):
    """The run that `format-3/checkpoint` is of."""
    return simselect.certify(simselect.load(stored(3, "polynomial")), stated, certificate="nearby", checkpoint=folder)


def test_a_stored_checkpoint_with_slates_resumes_with_only_a_few_replays(tmp_path):
    stated = dataclasses.replace(problem(), delta=400)
    watched, calls = counted(stated)
    resumed = nearby_audit(watched, shutil.copytree(FIXTURES / "format-3" / "checkpoint", tmp_path / "checkpoint"))
    assert resumed.certificate == nearby_audit(stated, None).certificate
    assert 0 < len(calls) < 30
