import csv
import io

import openpyxl
import pandas as pd
import pytest
from scipy import stats

from simselect.cli.commands.select import select
from simselect_training.workflows.runs.train import train_from_results
from tests.core.tables.reading import parquet
from tests.spreadsheets import filled, problem_with
from tests.support import cli


def test_select_keeps_the_users_columns(shop_file):
    table = "Orders\n\nnote;Region;decision;demand\n=1+1;south;mine;110,5\n\nb;north;;-900\n"
    result = cli("select", shop_file, "--input", "-", input=table)
    assert list(csv.reader(io.StringIO(result.stdout))) == [
        ["note", "Region", "decision", "demand", "simselect_decision", "in_distribution"],
        ["'=1+1", "south", "mine", "110,5", "small", "true"],
        ["b", "north", "", "-900", "small", "false"],
    ]
    assert "does not speak for 1 of the rows" in result.stderr


def test_a_late_fault_leaves_no_half_written_output(shop_file, tmp_path):
    (tmp_path / "in.csv").write_text("demand,region\n" + "1,north\n" * 30_000 + "x,north\n")
    result = cli("select", shop_file, "--input", tmp_path / "in.csv", "-o", tmp_path / "out.csv")
    assert "Row 30002, column 'demand'" in result.stderr and not (tmp_path / "out.csv").exists()


def test_a_workbook_has_covariates_as_numbers_and_the_rest_as_it_was(shop_file, tmp_path):
    (tmp_path / "in.csv").write_text("code;region;demand\n007;south;110,5\n=1+1;north;110\n")
    select(shop_file, rows=tmp_path / "in.csv", out=tmp_path / "out.xlsx")
    assert list(openpyxl.load_workbook(tmp_path / "out.xlsx", data_only=True).active.values) == [
        ("code", "region", "demand", "decision", "in_distribution"),
        ("007", "south", 110.5, "small", "true"),
        ("=1+1", "north", 110, "small", "true"),
    ]


def test_parquet_is_read_and_what_is_written_under_its_name_is_said_to_be_csv(shop_file, tmp_path, capsys):
    (tmp_path / "in.parquet").write_bytes(parquet(demand=[110.125], region=["south"]))
    select(shop_file, rows=tmp_path / "in.parquet", out=tmp_path / "out.parquet")
    assert (tmp_path / "out.parquet").read_text().split()[1] == "110.125,south,small,true"
    assert "written as plain CSV" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_select_reads_its_own_output_whatever_the_names(tmp_path, suffix):
    problem = problem_with(["a", "b"], {"+x": stats.norm(), "=y": stats.norm()})
    filled(problem).to_csv(tmp_path / "runs.csv", index=False)
    train_from_results(problem, tmp_path / "runs.csv").save(tmp_path / "m")
    (tmp_path / "in.csv").write_text("+x,=y\n-1,0.5\n1,-2\n")
    select(tmp_path / "m", rows=tmp_path / "in.csv", out=tmp_path / f"once.{suffix}")
    select(tmp_path / "m", rows=tmp_path / f"once.{suffix}", out=tmp_path / "twice.csv")
    twice = pd.read_csv(tmp_path / "twice.csv")
    assert len(twice) == 2 and twice.decision.equals(twice.simselect_decision)
