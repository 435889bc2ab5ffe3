"""The commands under Windows's rules for names, files and encodings."""

import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import simselect
from simselect.cli import app, destination, flags, starter
from simselect.cli.commands import train
from simselect_core.text import shell
from simselect_service.http import curl
from tests import windows_rules
from tests.windows_rules import named_windows, with_windows_files


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def run(*words, **more):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False, **more)


@pytest.mark.parametrize("file", [r"C:\p.py", "C:/my work/p.py", "C:p.py", r"\\?\C:\p.py", r"\\host\share\p.py"])
def test_a_drives_colon_is_part_of_the_file(file):
    assert flags.location_and_name(file) == (file, "problem")
    assert flags.location_and_name(f"{file}:mine") == (file, "mine")


@pytest.mark.parametrize(
    ("spec", "file"),
    [(r"C:\p.py", r"C:\p.py"), (r"C:\p.py:problem", r"C:\p.py"), ("P.PY", "P.PY"), ("guarded:problem", "guarded.py")],
)
def test_the_problem_file_is_never_overwritten(spec, file, shop_file):
    source = Path(starter.__file__).read_bytes()
    Path(file).write_bytes(source)
    for words in (["train"], ["certify", shop_file]):
        with pytest.raises(simselect.OptionError, match="is an input"):
            run(*words, spec, "-o", file)
    assert Path(file).read_bytes() == source


@pytest.mark.parametrize("name", ["what?.simselect", "12:30/m.simselect", "models/AUX.simselect"])
def test_a_name_that_windows_forbids_is_refused_before_training_and_only_there(monkeypatch, name):
    destination.check_destination(Path(name))
    named_windows(monkeypatch, destination)
    with pytest.raises(simselect.OptionError, match="Windows"):
        destination.check_destination(Path(name))
    destination.check_destination(Path(r"C:\models\auxiliary.simselect"))
    destination.check_destination(train._default_destination("aux"))


def test_an_example_whose_settings_are_too_long_for_a_file_name_is_no_obstacle():
    spec = "example:shop," + ",".join(f"setting{i}=1" for i in range(50))
    destination.check_destination(Path("m.simselect"), flags.problem_file(spec))


def test_printed_commands_suit_cmd_and_powershell(monkeypatch):
    named_windows(monkeypatch, shell)
    assert r"train C:\p.py -o" in run("init", r"C:\p.py").output
    assert r'train "C:\my work\p.py" -o' in run("init", r"C:\my work\p.py").output
    words = ["R&D.py", "example:a,n=2", '["x"]', "a b\\", ""]
    assert shell.command_line(words) == r'"R&D.py" "example:a,n=2" "[""x""]" "a b\\" ""'


def test_the_request_to_try_suits_cmd(monkeypatch, shop_model):
    named_windows(monkeypatch, shell, curl)
    line = curl.curl_line("http://127.0.0.1:8000/select", shop_model, keyed=True)
    assert "'" not in line and '"Authorization: Bearer %SIMSELECT_API_KEY%"' in line
    assert ' -d "{""covariates"": {""demand"": ' in line


def test_a_fault_in_a_piped_table_is_not_hidden_by_its_open_copy(monkeypatch, shop_file, tmp_path):
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temp"))
    with_windows_files(monkeypatch)
    table = "demand,region\n" + "100,north\n" * 500 + "100,west\n" + "100,north\n" * 20_000
    with pytest.raises(simselect.TableError, match="west"):
        run("select", shop_file, "--input", "-", input=table)
    assert not list((tmp_path / "temp").iterdir())


def test_the_main_job_with_names_outside_the_code_page():
    def program(*words):
        command = [sys.executable, windows_rules.__file__, *words]
        result = subprocess.run(command, capture_output=True, encoding="cp1252", timeout=240)
        assert result.returncode == 0, result.stderr
        return result.stdout

    source = Path(starter.__file__).read_text(encoding="utf-8").replace("small", "mały").replace("north", "北")
    Path("łódź.py").write_text(source, encoding="utf-8-sig", newline="\r\n")
    assert r"ma\u0142y" in program("train", "łódź.py", "--checkpoint", "kept", "--workers", "2", "-o", "m")
    with pytest.MonkeyPatch.context() as rules:
        with_windows_files(rules)
        run("certify", "m", "łódź.py", "-o", "m", "--max-replications", 5000, "--checkpoint", "audit")
        run("report", "m")
        run("design", "łódź.py", "-o", "runs.csv")
        run("select", "m", "--input", "runs.csv", "-o", "chosen.csv")
    for name in ("m.html", "runs.csv", "chosen.csv"):
        written = Path(name).read_bytes()
        assert "mały".encode() in written and b"\r\r" not in written
