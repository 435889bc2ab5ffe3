import json

import simselect
from tests.support import cli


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
