import dataclasses
import html

import pytest

import simselect
from tests.support import stored


def test_the_notebook_summary_has_every_claim_and_a_baselines_name_stays_text():
    model = simselect.load(stored(2, "blend"))
    gain = model.certificate.gain.model_copy(update={"baseline": "<script>"})
    for kind in ("audit", "gain"):
        certificate = model.certificate.model_copy(update={"kind": kind, "gain": gain})
        summary = dataclasses.replace(model, certificate=certificate)._repr_html_()
        assert "<script>" not in summary
        for sentence in (certificate.promise, gain.statement, certificate.mean_gap.statement):
            assert html.unescape(summary).count(sentence) == 1


@pytest.mark.parametrize(
    ("kind", "stated_a_limit"), [("trees", True), ("neighbours", True), ("polynomial", False), ("kernel", False)]
)
def test_a_limit_of_format_1_is_called_too_good_even_after_saving_again(tmp_path, kind, stated_a_limit):
    old = simselect.load(stored(1, kind))
    old.save(tmp_path / "again")
    model = simselect.load(tmp_path / "again")
    assert (model.version, model.certificate) == (old.version, old.certificate)
    assert model.certificate.rarest_event is None
    assert len(model.describe()["caveats"]) == stated_a_limit
    assert ("simselect certify" in model._repr_html_()) is stated_a_limit


def test_an_older_audit_that_needs_no_limit_is_not_said_to_overstate_one():
    model = simselect.load(stored(1, "trees"))
    certificate = model.certificate.model_copy(update={"assumptions": ["Every output lies between 0 and 1."]})
    (caveat,) = dataclasses.replace(model, certificate=certificate).caveats
    assert "overstate" not in caveat and "Certify the model again" in caveat
