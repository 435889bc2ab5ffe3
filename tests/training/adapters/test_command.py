import sys

import numpy as np
import pytest
from scipy import stats

import simselect
from tests.record_decisions import KINDS

PROGRAM = """
import json, os, random, sys, time
for count, line in enumerate(sys.stdin):
    request = json.loads(line)
    {trouble}
    noise = random.Random(request["seed"]).gauss(0, 1) * (1 + request["decision"] / 9)
    output = request["decision"] * request["covariates"]["u"] + noise
    print(json.dumps({{"id": request["id"], "output": output}}), flush=True)
"""


def problem(trouble="pass", **more):
    command = simselect.Command([sys.executable, "-c", PROGRAM.format(trouble=trouble)], **more)
    return simselect.Problem("program", {"u": stats.norm()}, [0, 1], command, delta=0.5)


def test_crashes_are_retried_on_the_same_seed_and_change_nothing(caplog):
    steady = simselect.train(problem())
    assert steady.select_many([[-1], [1]]) == ["0", "1"]
    assert simselect.train(problem("if count == 300: os._exit(9)")).version == steady.version
    assert "exited with status 9" in caplog.text
    assert simselect.train(problem(), workers=2).version == steady.version


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ("sys.exit('no licence')", r"(?s)exited with status 1 on seed \d+ \(2 attempts\).*no licence"),
        ("time.sleep(600)", "timed out"),
        ("print('Welcome!', flush=True)", "wrote 'Welcome!'"),
        ("print(json.dumps({'id': 1, 'error': 'diverged'}), flush=True)", "reported, on seed .*diverged"),
        ("print(json.dumps({'id': request['id'], 'output': None}), flush=True); continue", "returned None"),
    ],
)
def test_a_lasting_failure_stops_the_run_with_its_cause(trouble, words):
    with pytest.raises(simselect.SimulatorError, match=words) as caught:
        simselect.train(problem(trouble, retries=1, timeout=0.5 if "sleep" in trouble else 60))
    assert 'decision "0" at u=' in str(caught.value)


def test_no_shell_is_involved():
    with pytest.raises(simselect.ProblemError, match="no shell"):
        simselect.Command("python sim.py")
    missing = problem()
    missing.simulate = simselect.Command(["echo 1; true"])
    with pytest.raises(simselect.SimulatorError, match="Cannot start"):
        simselect.train(missing)


def test_records_and_enums_are_sent_as_a_model_stores_them():
    echo = """
import json, sys
for request in map(json.loads, sys.stdin):
    print(json.dumps({"id": request["id"], "output": {"seen": request["decision"]}}), flush=True)
"""
    command, rng = simselect.Command([sys.executable, "-c", echo]), np.random.default_rng(0)
    try:
        seen = {kind: command({}, decisions[0], rng)["seen"] for kind, decisions in KINDS.items()}
    finally:
        command.end_process()
    assert seen == {"dict": {"size": 1}, "dataclass": {"size": 1}, "enum": 1, "named-tuple": [1, 7]}
    with pytest.raises(simselect.SimulatorError, match="must be JSON data"):
        command({}, object(), rng)
