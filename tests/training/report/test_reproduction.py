import html
import re
import shlex

import simselect
from tests.support import cli


def test_the_reports_commands_reproduce_the_model(tmp_path):
    problem = simselect.examples.load("inventory")
    trained = simselect.train(problem, seed=4, design_size=45, crn=False)
    simselect.certify(trained, problem, seed=2).save(tmp_path / "first.simselect")
    assert cli("report", "first.simselect", "-o", "r.html", cwd=tmp_path).returncode == 0
    commands = re.search("<pre>(.*)</pre>", (tmp_path / "r.html").read_text(), re.DOTALL)[1]
    for line in html.unescape(commands).splitlines():
        assert cli(*shlex.split(line)[1:], cwd=tmp_path).returncode == 0
    assert simselect.load(tmp_path / "model.simselect").version == simselect.load(tmp_path / "first.simselect").version
