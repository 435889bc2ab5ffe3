import json
import re

import pytest

import simselect
from simselect_core.text.printable import printable
from tests.support import cli

NAME = "a\x1b[2J\x9b\u202eb"
ESCAPED = r"a\x1b[2J\x9b\u202eb"
CONTROL = re.compile("[\x1b\x9b\u202e]")
PROBLEM = f"""
import simselect
from scipy import stats
print("\\x1b[32mgreen")
problem = simselect.Problem({NAME!r}, {{"u": stats.uniform()}}, {{{NAME!r}: 1, "x\\ny": 0}}, lambda x, d, rng: d, 0.1)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terminal")
    (folder / "problem.py").write_text(PROBLEM)
    (folder / "rows.csv").write_text("u\n0.5\n")
    return folder


@pytest.fixture(scope="module")
def trained(folder):
    return cli("train", "problem.py", "-o", "model", cwd=folder)


def test_names_are_escaped_and_the_users_own_colours_are_not(folder, trained):
    assert f"{ESCAPED}, x\\ny (goal" in trained.stdout
    assert not CONTROL.search(trained.stdout)
    assert "\x1b[32mgreen" in trained.stderr
    assert simselect.load(folder / "model").name == NAME


def test_a_chosen_label_and_a_file_name_in_an_error_are_escaped(folder, trained):
    assert cli("select", "model", "u=0.5", cwd=folder).stdout == f"{ESCAPED}\n"
    assert ESCAPED in cli("inspect", NAME, cwd=folder).stderr


def test_programs_get_names_unchanged(folder, trained):
    assert json.loads(cli("select", "model", "u=0.5", "--json", cwd=folder).stdout)["decision"] == NAME
    assert NAME in cli("select", "model", "--input", "rows.csv", cwd=folder).stdout


def test_only_what_can_deceive_is_escaped():
    ordinary = "Zürich\t\u0645\u06cc\u200c\u062e\u0648\u0627\u0647\u0645\u200f\n"
    assert printable(f"{ordinary}\r\x07\x7f\u2066") == ordinary + r"\r\x07\x7f\u2066"
