import numpy as np
import pandas as pd
import pytest

import simselect
from tests.support import crossing, toy


def frame(n):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"u": rng.random(n), "kind": rng.choice(["a", "b"], n), "size": rng.integers(1, 5, n)})


def watched(table):
    seen = []
    return toy(lambda x, d: seen.append(x["u"]) or crossing(x, d), 0.2, covariates=table), seen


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
        assert len(set(rows)) == len(rows) >= 74 and set(rows) <= set(table.rows[:, 0]) - set(
            model.evidence.design[:, 0]
        )
    assert model.region.contains(table.rows).all()


def test_the_design_has_no_row_twice():
    assert len(set(simselect.train(watched(simselect.Table(frame(49)))[0]).evidence.design[:, 0])) == 39


@pytest.mark.parametrize(("options", "needed"), [({}, 39), ({"certificate": "audit"}, 113), ({"method": "lasso"}, 84)])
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
    assert simselect.certify(model, changed).certificate.gap_bound >= 1


def test_a_rounded_copy_of_the_table_leaves_a_warning_and_a_grown_one_does_not():
    model = simselect.train(watched(simselect.Table(frame(400)))[0])
    rounded, grown = frame(400).round(4), pd.concat([frame(400), frame(100).assign(u=lambda t: t.u**2)])
    assert "edited copy" in simselect.certify(model, watched(simselect.Table(rounded))[0]).certificate.warnings[0]
    assert not simselect.certify(model, watched(simselect.Table(grown))[0]).certificate.warnings


def test_ts_on_a_short_table_sizes_its_samples_for_new_rows():
    rows, names = np.random.default_rng(0).normal(size=(5000, 20)), [f"x{k}" for k in range(20)]
    short = toy(lambda x, d: d, covariates=simselect.Table(pd.DataFrame(rows[:60], columns=names)))
    model = simselect.train(short, "ts")
    whole = toy(lambda x, d: d, covariates=simselect.Table(pd.DataFrame(rows, columns=names)))
    needed = simselect.train(whole, "ts", design=model.evidence.design).provenance.findings["h"]
    assert model.provenance.findings["h"] > 0.8 * needed  # the design's own leverages would give about half
