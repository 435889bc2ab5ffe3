import json
import subprocess
import sys

import pytest

from tests.support import cli


def test_init_train_inspect_select(tmp_path):
    assert cli("init", cwd=tmp_path).returncode == 0
    trained = cli("train", "--n0", 12, "problem.py", "--design-size=45", "--json", cwd=tmp_path)
    described = json.loads(trained.stdout)
    assert described["provenance"]["options"]["design_size"] == 45 and "Design points" in trained.stderr
    shown = cli("inspect", described["path"], cwd=tmp_path).stdout
    assert described["certificate"]["promise"] in shown and "Assumptions:" in shown
    assert cli("select", described["path"], "demand=110", "region=South", cwd=tmp_path).stdout == "small\n"
    assert "already exists" in cli("init", cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["train", "absent.py"], "no Python problem file"),
        (["train", "inventory"], "example:inventory"),
        (["train", "broken.py"], 'broken.py", line 1'),
        (["train", "example:inventory", "-o", "broken.py/m"], "Cannot write"),
        (["train", "example:inventory", "--target_gap", "1"], "Did you mean --target-gap"),
        (["inspect", "broken.py"], "not a simselect model"),
        (["select", "shop.simselect", "demand=lots", "region=north"], "'demand' must be a number"),
        (["serve", "absent"], "no model file or folder"),
    ],
)
def test_a_mistake_is_a_short_message(shop_file, tmp_path, words, message):
    (tmp_path / "broken.py").write_text("def (")
    result = cli(*words, cwd=tmp_path)
    assert result.returncode == 1 and message in result.stderr and "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import simselect.cli", {"numpy", "pydantic", "fastapi"}),
        (
            "import simselect, simselect_service.server; simselect.load(sys.argv[1])",
            {"sklearn", "scipy", "simselect_training"},
        ),
    ],
)
def test_imports_stay_light(shop_file, code, unwanted):
    command = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)", shop_file]
    assert not unwanted & set(subprocess.check_output(command, text=True).split())
