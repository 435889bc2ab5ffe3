import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simselect
from simselect_core.tables.reader import Hints
from simselect_training.workflows.runs.plan import Plan
from simselect_training.workflows.runs.results import read_results
from simselect_training.workflows.runs.retyping import could_become
from tests.spreadsheets import AWKWARD_LABELS, PLAN, design_lines, filled, noise, problem_with, read_back, untagged
from tests.support import FIXTURES, needs

RETYPINGS = {
    "0.30000000000000004": ["0.3", "0,3"],
    "3-4": ["4-Mar", "03. Apr", "2026-03-04", "46085", "3月4日"],
    "08:00": ["08:00:00 AM", "8:00", "0.333333333333333"],
    "5%": ["5.00%", "0.05", "5,00 %"],
    "$5": ["$5.00", "5"],
    "1/2": ["01/02/26", "2-Jan", "0.5"],
    "1e3": ["1000", "1.00E+03"],
    "TRUE": ["True", "WAHR", "1"],
    "007": ["7"],
    "Zürich": ["ZÃ¼rich", "Z√ºrich"],
}


def retyped(runs, changes):
    return runs.replace({"decision": changes, "value": changes})


@pytest.mark.parametrize("form", range(5))
@pytest.mark.parametrize("as_written", [lambda runs: runs, untagged])
def test_retyped_labels_keep_their_outputs_in_any_order(tmp_path, form, as_written):
    problem = problem_with(AWKWARD_LABELS)
    changes = {label: forms[form % len(forms)] for label, forms in RETYPINGS.items()}
    runs = retyped(as_written(filled(problem)), changes)
    assert read_back(problem, runs.sort_values("output"), tmp_path) == runs.output.tolist()


@pytest.mark.parametrize(
    ("written", "cell"),
    [("3-4", "4-3"), ("3-4", "5-Mar"), ("08:00", "8:00 PM"), ("5%", "5"), ("$5", "€5"), ("0.4", "0.3"), ("é", "É£")],
)
def test_another_value_is_no_retyping(written, cell):
    assert not could_become(written, cell)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"007": "7", "7": "7"}, "twice.*retyped '007'"), ({"1/2": "01/02/26", "2/1": "02/01/26"}, "could be any of")],
)
def test_labels_that_fall_together_need_their_tags(tmp_path, changes, words):
    problem = problem_with(list(changes))
    runs = retyped(filled(problem), changes)
    assert read_back(problem, runs[::-1], tmp_path) == runs.output.tolist()
    with pytest.raises(simselect.TableError, match=words):
        read_back(problem, untagged(runs), tmp_path)


def test_a_released_table_trains_once_retyped(tmp_path):
    runs = pd.read_csv(FIXTURES / "runs" / "awkward-labels.csv", dtype=str)
    runs = retyped(runs.assign(output=noise(len(runs))), {label: forms[0] for label, forms in RETYPINGS.items()})
    problem = problem_with([0.1 + 0.2, "3-4", "08:00", "5%", "$5", "1/2"])
    assert read_back(problem, runs, tmp_path) == runs.output.tolist()


def test_programs_find_every_cell_where_the_release_put_it():
    plain = "".join(design_lines(problem_with({"small": 150, "large": 300}), PLAN))
    assert plain.splitlines() == (FIXTURES / "runs" / "plain-labels.csv").read_text().splitlines()
    released = pd.read_csv(FIXTURES / "runs" / "awkward-labels.csv", dtype=str)
    tagged = filled(problem_with([0.1 + 0.2, "3-4", "08:00", "5%", "$5", "1/2"]))
    assert list(tagged) == list(released)
    assert tagged.seed.equals(released.seed) and tagged.value.equals(released.value)


def test_a_plan_cell_copied_to_every_row_is_no_edit(tmp_path):
    problem = problem_with([0.5, 1.5])
    runs = filled(problem)
    assert read_back(problem, runs.assign(plan=runs.plan[0]), tmp_path) == runs.output.tolist()


def test_a_larger_design_takes_the_rows_of_a_smaller(tmp_path):
    problem = problem_with([0.5, 1.5])
    smaller, larger = filled(problem), filled(problem, Plan.checked(0, 12, 2, 0.2))
    assert read_back(problem, pd.concat([larger[len(smaller) :], smaller]), tmp_path) == larger.output.tolist()


@pytest.mark.parametrize("display", ["{:.2f}", "{:,.0f}", "{:.1E}", "{:.0%}", "${:,.2f}"])
@pytest.mark.parametrize("scale", [1e-3, 1, 1e4])
def test_covariates_rounded_as_displayed_are_no_edit(tmp_path, display, scale):
    problem = problem_with(["a", "b"], {"x": stats.norm(scale, scale / 3)})
    runs = filled(problem)
    assert read_back(problem, runs.assign(x=runs.x.astype(float).map(display.format)), tmp_path) == runs.output.tolist()


def test_rounding_does_not_hide_changed_covariates(tmp_path):
    runs = filled(problem_with(["a", "b"], {"x": stats.uniform(0, 0.001)})).assign(x="0.00")
    with pytest.raises(simselect.TableError, match="covariates have changed"):
        read_back(problem_with(["a", "b"], {"x": stats.uniform(0, 0.002)}), runs, tmp_path)


@pytest.mark.parametrize(
    ("column", "cell"), [("u", "0"), ("u", "0.5"), ("decision", "1"), ("decision", "0.7"), ("value", "1.5")]
)
def test_one_edited_cell_is_named_even_if_it_looks_rounded(tmp_path, column, cell):
    problem = problem_with([0.5, 1, 1.5])
    runs = filled(problem)
    runs.loc[1, column] = cell
    with pytest.raises(simselect.TableError, match=f"Row 3, column '{column}'"):
        read_back(problem, runs, tmp_path)


@pytest.mark.parametrize("decisions", [{"low": 1, "high": 2}, AWKWARD_LABELS])
@pytest.mark.parametrize("column", ["point", "u", "decision", "value", "replication", "output"])
def test_a_column_sorted_alone_is_refused(tmp_path, decisions, column):
    problem = problem_with(decisions)
    runs = filled(problem)
    runs[column] = sorted(runs[column], reverse=True)
    with pytest.raises(simselect.TableError, match="sort"):
        read_back(problem, runs, tmp_path)


def test_outputs_that_count_the_runs_are_not_taken_for_sorted(tmp_path):
    problem = problem_with([1, 2, 5])
    runs = filled(problem)
    runs["output"] = runs[["point", "decision", "replication"]].astype(int) @ [1, 0.1, 0.01]
    assert read_back(problem, runs, tmp_path) == runs.output.tolist()


@pytest.mark.parametrize(
    ("then", "now"),
    [
        ([0.3, 0.5], [0.4, 0.5]),
        ([1, 2], [1, 2.4]),
        ([0.25, 1], [0.254, 1]),
        ({"a": 1000, "b": 1}, {"a": 1004, "b": 1}),
        ({"a": 0.5, "b": 1.5}, {"a": 1.5, "b": 0.5}),
        (["3-4", "x"], ["4-3", "x"]),
    ],
)
def test_changed_decisions_are_refused_without_a_guess(tmp_path, then, now):
    with pytest.raises(simselect.TableError, match="Restore the problem's decision") as refusal:
        read_back(problem_with(now), filled(problem_with(then)), tmp_path)
    assert "Did you mean" not in str(refusal.value)


def test_reordered_decisions_keep_their_outputs(tmp_path):
    runs = filled(problem_with([0.5, 1.5]))
    expected = runs.sort_values(["point", "decision"], ascending=[True, False], kind="stable").output.tolist()
    assert read_back(problem_with([1.5, 0.5]), runs, tmp_path) == expected


@pytest.mark.parametrize("code_page", ["utf-8", "cp1252", "cp1250"])
def test_escaped_and_garbled_names_are_found(tmp_path, code_page):
    covariates = {name: stats.norm() for name in ("+a", "=b", "-c", "@d", "Größe")}
    covariates["town"] = simselect.Categorical({"Zürich": 1, "Genève": 1})
    problem = problem_with(["à", "é"], covariates, objective="+Erlös")
    runs = filled(problem)
    (tmp_path / "runs.csv").write_text(runs.to_csv(index=False).encode().decode(code_page), encoding="utf-8-sig")
    assert read_results(problem, tmp_path / "runs.csv", None)[1].ravel().tolist() == noise(len(runs)).tolist()


def test_outputs_that_lost_their_decimal_point_are_refused(tmp_path):
    problem = problem_with(list("abcdef"))
    runs = filled(problem)
    texts = map(str, np.random.default_rng(1).normal(3, 1, len(runs)).round(3))
    runs["output"] = [text.replace(".", "") if len(text) == len("1.234") else text for text in texts]
    with pytest.raises(simselect.TableError, match=r"1\.234 for 1234"):
        read_back(problem, runs, tmp_path)
    assert read_back(problem, runs, tmp_path, Hints(decimal=".")) == runs.output.astype(float).tolist()


@needs("soffice")
def test_a_table_saved_by_libreoffice_keeps_its_outputs(tmp_path):
    problem = problem_with([*AWKWARD_LABELS, "7", "2/1"])
    runs = filled(problem)
    runs.to_csv(tmp_path / "runs.csv", index=False)
    as_cp1252_with_special_numbers = "--infilter=CSV:44,34,1,1,,1033,false,true"
    command = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    command += [as_cp1252_with_special_numbers, "--convert-to", "xlsx", "runs.csv"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=240)
    assert 0.05 in pd.read_excel(tmp_path / "runs.xlsx").decision.tolist()
    assert read_results(problem, tmp_path / "runs.xlsx", None)[1].ravel().tolist() == runs.output.tolist()
