import numpy as np
import pandas as pd
import pytest

import simselect


def frame(n):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"u": rng.random(n), "kind": rng.choice(["a", "b"], n), "size": rng.integers(1, 5, n)})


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


@pytest.mark.parametrize("column", ["u", "kind"])
def test_one_column_under_a_row_index_keeps_its_name(tmp_path, column):
    frame(20)[[column]].to_csv(tmp_path / "t.csv")
    assert simselect.Table(tmp_path / "t.csv").schema.names == (column,)
