"""Each method's peak memory and time to answer one row, and how an IKG step's time grows."""

import argparse
import dataclasses
import json
import time

import numpy as np

import simselect
from benchmarks.harness import header, measured, row, run_parts, verdict
from simselect_training.examples import griewank

_ALONE = """
import json, sys, timeit, simselect
name, parameters, options = json.loads(sys.argv[1])
model = simselect.train(simselect.examples.load(name, **parameters), **options)
x = model.schema.decode(model.evidence.reference[0])
print(min(timeit.repeat(lambda: model.select(x), number=200)) * 5)
"""
CASES = [
    ("assortment", {"size": 9, "dimension": 8}, {"method": "rcs", "n0": 500}),
    ("linear", {"dimension": 5}, {"method": "ts", "criterion": "min"}),
    ("barrett", {}, {"method": "ts-plus"}),
    ("assortment", {"dimension": 8}, {"method": "ts-plus", "n0": 500}),
    ("sparse", {}, {"method": "lasso", "budget": 450}),
    ("forest", {}, {"method": "regression", "family": "forest", "budget": 3000}),
    ("griewank", {"dimension": 3}, {"method": "ikg", "budget": 500}),
    ("assortment", {"size": 9, "dimension": 8}, {"method": "auto", "budget": 5_800_000}),
]


def memory(arguments: argparse.Namespace) -> None:
    header("problem", "method, with its certificate", "peak MB", "under 1 GB", "ms for one row", "under 1 ms")
    for case in CASES:
        printed, _, megabytes = measured(_ALONE, json.dumps(case))
        ms = float(printed)
        name, method = case[0], case[2]["method"]
        small, quick = verdict(megabytes < 1024, f"memory of {method}"), verdict(ms < 1, f"latency of {method}")
        row(name, method, f"{megabytes:.0f}", small, f"{ms:.3f}", quick)


def ikg_step(_: argparse.Namespace) -> None:
    times = []

    def stamped(*arguments: object) -> np.ndarray:
        times.append(time.process_time())
        return griewank.simulate_batch(*arguments)

    problem = dataclasses.replace(simselect.examples.load("griewank", dimension=3), simulate_batch=stamped)
    simselect.train(problem, "ikg", budget=1000, certificate="none", **griewank.paper_prior(3))
    early, late = (np.median(np.diff(times)[n - 50 : n]) for n in (250, 999))
    header("a step's time at 1,000 samples over that at 250", "the square would give", "")
    row(f"{late / early:.2f}", 16, verdict(late / early <= 16, "growth of an IKG step"))


if __name__ == "__main__":
    run_parts(__doc__, {"memory": memory, "ikg-step": ikg_step})
