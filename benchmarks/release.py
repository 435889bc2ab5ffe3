"""The replications that certify delta on SimOpt models, beside those of the first release. Needs the git history."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import simopt_problems
from benchmarks.harness import estimate, header, repeat, row, run_parts, verdict

RELEASE = "13442a6"
RUNS = 10
MOST_SHARE = 1 / 3
_ROOT = Path(__file__).parent.parent


def _certify(root: Path, name: str, seed: int) -> list[float]:
    """With the simselect that is under `root`: the replications, and whether the target was met."""
    packages = os.pathsep.join(str(root / folder) for folder in ("", "core", "training", "service"))
    command = [sys.executable, "-P", simopt_problems.__file__, name, str(seed)]
    result = subprocess.run(command, env=os.environ | {"PYTHONPATH": packages}, stdout=subprocess.PIPE, check=True)
    return [float(word) for word in result.stdout.split()]


def simopt(arguments: argparse.Namespace) -> None:
    header("model", "runs", "now", "certified", "the release", "certified", "share", "")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=_ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for name in simopt_problems.PROBLEMS:
            if arguments.only and name not in arguments.only:
                continue

            def once(seed: int, name: str = name) -> list[float]:
                return _certify(_ROOT, name, seed) + _certify(Path(folder), name, seed)

            now, met, before, met_before = repeat(arguments, RUNS, once)
            share = now.mean() / before.mean()
            figures = estimate(now, ",.0f"), int(met.sum()), estimate(before, ",.0f"), int(met_before.sum())
            row(name, len(now), *figures, f"{share:.2f}", verdict(share <= MOST_SHARE and met.all(), name))


if __name__ == "__main__":
    run_parts(__doc__, {"simopt": simopt})
