import json
import subprocess
import sys

import pytest

import simselect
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


def test_a_problem_may_import_its_neighbours_and_print(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code/service.py").write_text(
        "def profit(x, d, rng):\n    print('chat')\n    return d + rng.random()\n"
    )
    (tmp_path / "code/queue.py").write_text(
        "import simselect, service\nfrom scipy import stats\n"
        "mine = simselect.Problem('p', {'u': stats.norm()}, [0, 1], service.profit, delta=1)\n"
    )
    result = cli("train", "code/queue.py:mine", "--workers", 2, "--json", "-o", "m", cwd=tmp_path)
    assert json.loads(result.stdout)["version"] == simselect.load(tmp_path / "m").version
    assert "use code/queue.py:mine" in cli("train", "code/queue.py", cwd=tmp_path).stderr


def test_a_failed_run_points_at_the_line_and_leaves_the_old_model(shop_file, tmp_path):
    cli("init", cwd=tmp_path)
    source = tmp_path / "problem.py"
    source.write_text(source.read_text().replace("6 * order", "6 / (order - 300)"))
    before = shop_file.read_bytes()
    result = cli("train", source, "-o", shop_file)
    assert result.returncode == 1 and "ZeroDivisionError" in result.stderr and "6 / (order - 300)" in result.stderr
    assert "Traceback" not in result.stderr and shop_file.read_bytes() == before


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
