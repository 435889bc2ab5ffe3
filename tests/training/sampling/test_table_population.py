from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import simselect
from simselect_training.certification.audit.plan import least_rows
from tests.support import crossing, toy

LEAST = least_rows(0.05, 0.05)


def frame(n):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"u": rng.random(n), "kind": rng.choice(["a", "b"], n), "size": rng.integers(1, 5, n)})


def watched(table):
    seen = []
    return toy(lambda x, d: seen.append(x["u"]) or crossing(x, d), 0.2, covariates=table), seen


def certified(model, rows):
    return simselect.certify(model, watched(simselect.Table(rows))[0])


def table_warnings(model):
    return [warning for warning in model.certificate.warnings if "table" in warning]


@pytest.mark.parametrize(
    "options", [{"certificate": "audit"}, {"method": "auto", "budget": 600}, {"method": "ikg", "budget": 30}]
)
def test_no_row_is_used_twice_and_no_audit_row_was_fitted_on(options):
    table = simselect.Table(frame(400))
    problem, _ = watched(table)
    model = simselect.train(problem, **options)
    again = simselect.certify(model, watched(simselect.Table(frame(400)[::-1][["size", "kind", "u"]]))[0], seed=5)
    for audit in (model, again):
        rows = audit.evidence.gap_points[:, 0]
        assert len(set(rows)) == len(rows) >= LEAST and set(rows) <= set(table.rows[:, 0]) - set(
            model.evidence.design[:, 0]
        )
    assert model.region.contains(table.rows).all()


def test_the_design_has_no_row_twice():
    assert len(set(simselect.train(watched(simselect.Table(frame(49)))[0]).evidence.design[:, 0])) == 39


@pytest.mark.parametrize(
    ("options", "needed"), [({}, 39), ({"certificate": "audit"}, 39 + LEAST), ({"method": "lasso"}, 10 + LEAST)]
)
def test_a_short_table_says_how_many_rows_it_needs(options, needed):
    problem, seen = watched(simselect.Table(frame(needed - 1)))
    with pytest.raises(simselect.TableError, match=f"needs at least {needed}"):
        simselect.train(problem, **options)
    assert not seen
    assert simselect.train(watched(simselect.Table(frame(needed)))[0], **options).certificate.gap_bound is not None


def test_rows_of_a_new_table_that_merely_equal_fitted_ones_are_still_audited():
    def sites(n, seed):
        return simselect.Table(pd.DataFrame({"site": np.random.default_rng(seed).choice(list("aabbc"), n)}))

    model = simselect.train(toy(lambda x, d: -d, 0.1, covariates=sites(2000, 0)))
    changed = toy(lambda x, d: d if x["site"] == "c" else -d, 0.1, covariates=sites(1200, 1))
    audited = simselect.certify(model, changed)
    assert audited.certificate.gap_bound >= 1
    assert not table_warnings(audited)


@pytest.mark.parametrize("options", [{}, {"certificate": "audit"}, {"method": "auto", "budget": 600}])
def test_a_few_rows_repeated_whole_are_refused_by_name(options):
    problem, seen = watched(simselect.Table(pd.concat([frame(20)] * 30)))
    with pytest.raises(simselect.TableError, match="600 rows look like copies of 20"):
        simselect.train(problem, **options)
    assert not seen


def test_copies_are_counted_once_when_enough_rows_are_left():
    model = simselect.train(watched(simselect.Table(pd.concat([frame(200)] * 3)))[0], certificate="audit")
    rows = [*model.evidence.design[:, 0], *model.evidence.gap_points[:, 0]]
    assert len(set(rows)) == len(rows)
    assert not table_warnings(model)


@pytest.mark.parametrize("options", [{}, {"certificate": "audit"}, {"method": "ts"}])
def test_what_may_be_copies_is_on_every_kind_of_certificate_unless_the_user_settles_it(options):
    visits = frame(20).sample(600, replace=True, random_state=0)
    model = simselect.train(watched(simselect.Table(visits))[0], **options)
    assert "look like copies of 20" in table_warnings(model)[0]
    assert "all used as independent draws" in table_warnings(certified(model, visits))[0]
    assert not table_warnings(simselect.train(watched(simselect.Table(visits, repeats="draws"))[0], **options))


def test_uneven_copies_that_may_be_weights_are_named():
    upsampled = pd.concat([frame(300), *[frame(300)[:30]] * 5])
    assert "weighted" in table_warnings(simselect.train(watched(simselect.Table(upsampled))[0]))[0]


def test_each_audit_gets_unused_rows_and_says_when_there_are_none(tmp_path):
    model = simselect.train(watched(simselect.Table(frame(1200)))[0], "lasso", budget=600)
    used = {*model.evidence.design[:, 0], *model.evidence.gap_points[:, 0]}
    for audits in range(1, 10):
        model.save(tmp_path / "model.simselect")
        model = certified(simselect.load(tmp_path / "model.simselect"), frame(1200).sample(frac=1, random_state=audits))
        if table_warnings(model):
            break
        assert used.isdisjoint(model.evidence.gap_points[:, 0])
        used.update(model.evidence.gap_points[:, 0])
    assert audits > 2
    assert "reused rows of an earlier audit" in table_warnings(model)[0]


def test_a_model_without_the_record_still_skips_its_last_audit():
    model = simselect.train(watched(simselect.Table(frame(600)))[0], "lasso", budget=600)
    nothing = np.empty(0, np.int64)
    older = replace(model, evidence=replace(model.evidence, audited_rows=nothing, audited_tables=nothing))
    assert set(certified(older, frame(600)).evidence.gap_points[:, 0]).isdisjoint(model.evidence.gap_points[:, 0])


def test_used_rows_are_set_aside_in_a_rounded_and_grown_copy_time_after_time():
    model = simselect.train(watched(simselect.Table(frame(900)))[0], "lasso", budget=2000)
    edited = pd.concat([frame(900).round(6), frame(1).assign(u=0.5)])
    used = {tuple(row) for row in model.evidence.design.round(6)}
    for _ in range(2):
        used.update(map(tuple, model.evidence.gap_points.round(6)))
        model = certified(model, edited)
        assert used.isdisjoint(map(tuple, model.evidence.gap_points))
        assert not table_warnings(model)


def test_an_edited_copy_too_long_to_recognise_whole_keeps_its_warning_and_a_new_table_has_none():
    model = simselect.train(watched(simselect.Table(frame(3000)))[0], "lasso", budget=600)
    once = certified(model, frame(3000).round(4))
    assert "edited copy" in table_warnings(once)[0]
    assert "edited copy" in table_warnings(certified(once, frame(3000).round(4)))[0]
    assert not table_warnings(certified(model, frame(6000)[3000:].round(4)))


def test_ts_on_a_short_table_sizes_its_samples_for_new_rows():
    rows, names = np.random.default_rng(0).normal(size=(5000, 20)), [f"x{k}" for k in range(20)]
    short = toy(lambda x, d: d, covariates=simselect.Table(pd.DataFrame(rows[:60], columns=names)))
    model = simselect.train(short, "ts")
    whole = toy(lambda x, d: d, covariates=simselect.Table(pd.DataFrame(rows, columns=names)))
    needed = simselect.train(whole, "ts", design=model.evidence.design).provenance.findings["h"]
    assert model.provenance.findings["h"] > 0.8 * needed  # the design's own leverages would give about half
