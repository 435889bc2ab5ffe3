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


def test_every_form_of_a_table_is_the_same_distribution(tmp_path):
    data = frame(50).round(6)
    data.to_csv(tmp_path / "indexed.csv")
    data.to_excel(tmp_path / "book.xlsx", index=False, startrow=2)
    (tmp_path / "continental.csv").write_text("Visits;;\n\n" + data.to_csv(sep=";", decimal=",", index=False), "utf-16")
    clean = simselect.Table(data)
    assert [covariate.kind for covariate in clean.schema.covariates] == ["continuous", "categorical", "integer"]
    for name in ("indexed.csv", "book.xlsx", "continental.csv"):
        table = simselect.Table(tmp_path / name)
        assert table.schema.covariates == clean.schema.covariates and (table.rows == clean.rows).all()
    chosen = simselect.Table(tmp_path / "book.xlsx", ["Size"], categorical=["size"])
    assert chosen.schema.covariates[0].categories == (1, 2, 3, 4) and chosen.schema.names == ("Size",)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("u,kind\n1,a\nn/a,b\n3,a\n", "Row 3, column 'u'"),
        ("u,kind\n1,a\n2,\n3,a\n", "Row 3, column 'kind'"),
        ("u,kind\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("u,id\n" + "".join(f"{k},row{k}\n" for k in range(50)), "columns="),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(simselect.TableError, match=words):
        simselect.Table(tmp_path / "t.csv")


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


@pytest.mark.parametrize("column", ["u", "kind"])
def test_one_column_under_a_row_index_keeps_its_name(tmp_path, column):
    frame(20)[[column]].to_csv(tmp_path / "t.csv")
    assert simselect.Table(tmp_path / "t.csv").schema.names == (column,)
