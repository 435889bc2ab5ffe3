import pytest
from hypothesis import given
from hypothesis import strategies as st

from simselect_core.certificates.certificate import Certificate, LimitsKept
from simselect_core.text.figures import rounded_up


@given(st.floats(1e-12, 1e12))
def test_a_printed_bound_is_never_below_the_real_one(bound):
    assert bound <= float(rounded_up(bound).replace(",", "")) <= bound * 1.0011


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"kind": "leave-one-out"}, "On average over training runs and up to simulation noise"),
        ({"kind": "lipschitz", "pointwise": True}, "at any one covariate value"),
        ({"kind": "audit", "confidence": 0.9}, "With 90% confidence"),
    ],
)
def test_the_promise_states_its_own_strength(fields, words):
    promise = Certificate(gap_bound=41.2, coverage=0.975, **fields).promise
    assert words in promise and "41.2" in promise and "97.5%" in promise


def test_no_certificate_promises_nothing():
    assert "nothing is promised" in Certificate(kind="none").promise


@pytest.mark.parametrize(("low", "high", "holds"), [(0.95, 1, True), (0.9, 1, True), (0, 0.05, False)])
def test_a_bound_over_all_covariates_does_not_certify_limits_that_are_refuted(low, high, holds):
    kept = LimitsKept(low=low, high=high, infeasible=0.98, confidence=0.95, required=0.95)
    certificate = Certificate(kind="audit", gap_bound=0, limits=["late at most 0.2"], limits_kept=kept)
    assert {certificate.certifies_limits, *map(certificate.gives, ("gain", "limits", "audit"))} == {holds}
