"""What users stored with a release opens whole in every later one. The fixtures are never regenerated."""

import dataclasses
import json
import shutil
from pathlib import Path

import pytest
from scipy import stats

import simselect
from simselect_core.policies import RULES
from tests.support import counted

FOLDER = Path(__file__).parent / "fixtures" / "format-1"


def problem():
    def simulate(x, order, rng):
        return 10 * min(rng.normal(x["demand"] * (1.2 if x["region"] == "north" else 0.9), 20), order) - 6 * order

    covariates = {"demand": stats.norm(195, 40), "region": simselect.Categorical({"north": 0.6, "south": 0.4})}
    return simselect.Problem("stored", covariates, {"small": 150, "medium": 225, "large": 300}, simulate, delta=50)


@pytest.fixture(scope="module")
def expected():
    return json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("kind", RULES)
def test_a_stored_model_of_each_kind_answers_as_it_did(kind, expected):
    model = simselect.load(FOLDER / f"{kind}.simselect")
    assert expected[kind] == {
        "version": model.version,
        "gap_bound": model.certificate.gap_bound,
        "replications": model.replications.total,
        "decisions": model.select_many(expected["rows"]),
        "in_distribution": model.in_distribution(expected["rows"]).tolist(),
    }
    assert model.version in simselect.report(model)


def test_a_stored_checkpoint_resumes_with_only_a_few_replays(tmp_path, expected):
    watched, calls = counted(problem())
    model = simselect.train(watched, checkpoint=shutil.copytree(FOLDER / "checkpoint", tmp_path / "checkpoint"))
    assert model.select_many(expected["rows"]) == expected["neighbours"]["decisions"]
    assert len(calls) == model.replications.total - expected["neighbours"]["replications"]
    assert 0 < len(calls) < 30


def test_a_stored_checkpoint_is_refused_for_another_price_and_still_resumes(tmp_path):
    def dearer(x, order, rng):
        return problem().simulate(x, order, rng) - 0.01 * order

    folder = shutil.copytree(FOLDER / "checkpoint", tmp_path / "checkpoint")
    with pytest.raises(simselect.CheckpointError, match="simulator has changed"):
        simselect.train(dataclasses.replace(problem(), simulate=dearer), checkpoint=folder)
    assert simselect.train(problem(), checkpoint=folder).certificate.kind == "leave-one-out"
