import simselect
from tests.support import cli


def test_a_failed_run_points_at_the_line_and_leaves_the_old_model(shop_file, tmp_path):
    cli("init", cwd=tmp_path)
    source = tmp_path / "problem.py"
    source.write_text(source.read_text().replace("6 * order", "6 / (order - 300)"))
    before = shop_file.read_bytes()
    result = cli("train", source, "-o", shop_file)
    assert result.returncode == 1 and "ZeroDivisionError" in result.stderr and "6 / (order - 300)" in result.stderr
    assert "Traceback" not in result.stderr and shop_file.read_bytes() == before


def test_a_missed_target_has_its_own_exit_code_and_certify_follows(tmp_path):
    flags = ["--method", "lasso", "--target-gap", 1, "--max-replications", 9000, "-o", tmp_path / "m"]
    missed = cli("train", "example:inventory", *flags)
    assert missed.returncode == 3 and "not met" in missed.stdout
    assert (
        "Only the model has covariate" in cli("certify", tmp_path / "m", "example:barrett", "-o", tmp_path / "n").stderr
    )
    assert cli("certify", tmp_path / "m", "example:inventory", "-o", tmp_path / "n").returncode == 0
    assert simselect.load(tmp_path / "n").certificate.target_met is False
