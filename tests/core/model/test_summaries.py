"""What a model says of its limits and its gain is never more than its certificate shows."""

import dataclasses
import html

import pytest

import simselect
from simselect_core.certificates.certificate import GAIN_IGNORES_LIMITS
from tests.limited import EASY, MODELS, TOO_BUSY, WARNINGS
from tests.support import ROW, stored


@pytest.mark.parametrize("name", MODELS)
def test_feasible_comes_with_a_warning_unless_the_models_own_limits_are_certified(name):
    model = MODELS[name]
    choice = model.select(EASY)
    assert (choice.feasible, choice.warnings) == (True, WARNINGS[name])
    assert [each.warnings for each in model.rank(EASY, 2)] == [WARNINGS[name], []]
    assert model.limits_certified is model.describe()["limits_certified"] is (name in ("audit", "kept"))
    assert ("only the model's estimate" in html.unescape(model._repr_html_())) is not model.limits_certified


def test_an_answer_that_is_not_feasible_says_only_that():
    (warning,) = MODELS["none"].select(TOO_BUSY).warnings
    assert warning.startswith("Not feasible")
    assert MODELS["none"].rank(TOO_BUSY)[0].warnings == []


def test_changing_one_answers_warnings_leaves_the_next_alone():
    model = MODELS["none"]
    model.select(EASY).warnings.clear()
    model.rank(EASY)[0].warnings.clear()
    assert model.select(EASY).warnings == model.rank(EASY)[0].warnings == WARNINGS["none"]


def test_the_order_of_the_limits_does_not_matter():
    model = MODELS["kept"]
    certificate = model.certificate.model_copy(update={"limits": model.certificate.limits[::-1]})
    assert dataclasses.replace(model, certificate=certificate).limits_certified


def test_a_model_without_constraints_says_nothing_of_them_whatever_it_was_certified_against():
    model = dataclasses.replace(simselect.load(stored(2, "blend")), certificate=MODELS["refuted"].certificate)
    assert model.limits_certified is None
    assert model.select(ROW).warnings == []


def test_a_policy_that_misses_its_limits_is_described_with_no_mean_gap_and_no_plain_gain():
    described = MODELS["failed"].describe()["certificate"]
    assert described["mean_gap"] is None
    assert described["gain"]["statement"].endswith(GAIN_IGNORES_LIMITS)
    summary = MODELS["failed"]._repr_html_()
    assert GAIN_IGNORES_LIMITS in summary
    assert "mean gap" not in summary


@pytest.mark.parametrize("name", ["audit", "kept", "gain", "none"])
def test_any_other_certificate_is_described_whole(name):
    described = MODELS[name].describe()["certificate"]
    assert simselect.Certificate(**described) == MODELS[name].certificate
    assert GAIN_IGNORES_LIMITS not in str(described["findings"])
