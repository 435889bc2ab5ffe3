import csv
import io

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
