"""What the benchmarks share: arguments, repeated runs, and Markdown tables with a verdict."""

import argparse
import logging
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed

# getrusage would count the parent's memory at the fork as the child's.
_REPORT_AT_EXIT = """
import atexit, re, sys, time
peak = lambda: re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
atexit.register(lambda: print(time.process_time(), peak(), file=sys.stderr))
"""
_misses: list[str] = []


def run_parts(description: str | None, parts: dict[str, Callable[[argparse.Namespace], None]]) -> None:
    """Run the parts named on the command line, or all; exit with 1 if a target was missed."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--runs", type=int, help="repetitions for each figure, in place of the part's own number")
    parser.add_argument("--jobs", type=int, default=-1, help="processes that share the repetitions")
    parser.add_argument("--only", nargs="+", metavar="WORD", help="where a part allows, only cases with such a name")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part named {', '.join(unknown)}")
    for name in arguments.parts or parts:
        print(f"\n### {name}\n", flush=True)
        parts[name](arguments)
    print(f"\nTargets missed: {'; '.join(_misses) or 'none'}")
    sys.exit(bool(_misses))


def repeat(arguments: argparse.Namespace, runs: int, once: Callable[[int], Sequence[float]]) -> np.ndarray:
    """Figures by runs: `once(seed)` for seeds 0, 1, ..."""
    seeds = range(arguments.runs or runs)
    return np.array(Parallel(arguments.jobs)(delayed(_quietly)(once, seed) for seed in seeds), dtype=float).T


def _quietly(once: Callable[[int], Sequence[float]], seed: int) -> Sequence[float]:
    """Advice on each of hundreds of runs would bury the figures."""
    logging.getLogger("simselect").setLevel(logging.ERROR)
    return once(seed)


def measured(code: str, *words: object) -> tuple[str, float, float]:
    """What `code` prints in a process of its own, that process's processor seconds, and its peak megabytes (Linux)."""
    command = [sys.executable, "-c", _REPORT_AT_EXIT + code, *map(str, words)]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds, kilobytes = result.stderr.split()[-2:]
    return result.stdout, float(seconds), float(kilobytes) / 1024


def estimate(values: np.ndarray, form: str = ".3f") -> str:
    """A mean with its standard error."""
    return f"{values.mean():{form}} ± {values.std(ddof=1) / np.sqrt(len(values)):{form}}"


def verdict(met: Any, target: str) -> str:
    if not met:
        _misses.append(target)
    return "met" if met else "MISSED"


def header(*titles: str) -> None:
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def named(name: str, parameters: Iterable[tuple[str, Any]]) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in parameters)])
