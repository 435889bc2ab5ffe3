"""The service's speed, memory, behaviour under model swaps, and drift alarms. Needs wrk and an idle machine."""

import argparse
import dataclasses
import itertools
import json
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import httpx
import numpy as np

import simselect
from benchmarks import grids
from benchmarks.hard_bodies import hard_bodies
from benchmarks.harness import header, row, run_parts, verdict
from benchmarks.load import baseline, ours
from simselect_core.policies.neighbours import Neighbours
from simselect_service.models.drift import DriftWindow

load = simselect.examples.load
FOLDER = tempfile.TemporaryDirectory()
LONGEST_WAIT_MS = 200  # that any body may cause other requests
MOST_MEGABYTES = 150


def saved(model: simselect.Model) -> Path:
    model.save(path := Path(FOLDER.name, f"{model.version}.simselect"))
    return path


def bodies(model: simselect.Model) -> list[Any]:
    return [{"covariates": model.schema.decode(x)} for x in model.evidence.reference[:500]]


def enlarged(name: str, **parameters: Any) -> tuple[simselect.Model, simselect.Model]:
    """A 39-point database, and one of 100,000 draws from F labelled by it."""
    problem = load(name, **parameters)
    model = simselect.train(problem, procedure="equal", certificate="none")
    rows = problem.distribution.draw(100_000, np.random.default_rng(0))
    rule = Neighbours(model.policy.features(rows), model.choose(rows))
    return model, dataclasses.replace(model, policy=dataclasses.replace(model.policy, rule=rule))


def throughput(arguments: argparse.Namespace) -> None:
    model = simselect.train(load("inventory"))
    with ExitStack() as stack:
        servers = {"simselect": stack.enter_context(ours(saved(model)))}
        servers |= {name: stack.enter_context(baseline(name)) for name in ("usual", "empty", "bare")}
        rounds = [
            {name: server.load(bodies(model), 3, 32) for name, server in servers.items()}
            for _ in range(arguments.runs or 3)
        ]
    assert not any(result.failed for results in rounds for result in results.values())
    rates = {name: statistics.median(results[name].rate for results in rounds) for name in servers}
    header("service", "requests a second", "simselect over it", "target", "")
    row("simselect, metrics on", f"{rates['simselect']:,.0f}", "", "", "")
    for name, title, target in (
        ("usual", "FastAPI + scikit-learn", 15),
        ("empty", "empty FastAPI route", 1),
        ("bare", "bare uvicorn", None),
    ):
        ratio = rates["simselect"] / rates[name]
        outcome = (f"≥ {target}", verdict(ratio >= target, title)) if target else ("", "")
        row(title, f"{rates[name]:,.0f}", f"{ratio:.2f}", *outcome)


def latency(_: argparse.Namespace) -> None:
    def trained(name: str, method: str, **options: Any) -> simselect.Model:
        return simselect.train(load(name), method, certificate="none", **options)

    models = dict(zip(("neighbours, 39 points", "neighbours, 100,000 points"), enlarged("inventory")))
    models |= zip(
        ("the same in 8 covariates, 39", "the same in 8 covariates, 100,000"), enlarged("assortment", dimension=8)
    )
    models["polynomial (ts-plus)"] = trained("barrett", "ts-plus")
    models["polynomial, 1,000 covariates"] = trained("sparse", "lasso", budget=300)
    models["trees (forest)"] = trained("forest", "regression", budget=3000)
    models["kernel (ikg)"] = trained("inventory", "ikg", budget=150)
    models["blend (auto)"] = trained("barrett", "auto", budget=6000)
    header("policy", "p50 ms", "p99 ms", "batch rows a second", "start-up s", "resident MB", "under 150")
    medians = []
    for name, model in models.items():
        with ours(saved(model)) as server, httpx.Client(trust_env=False, timeout=60) as client:
            single, megabytes = server.load(bodies(model), 3, 1), server.megabytes()
            rows = [body["covariates"] for body in bodies(model)] * max(1, 80 // len(model.schema))
            content, start = json.dumps({"rows": rows}), time.perf_counter()
            client.post(f"{server.url}/select/batch", content=content).raise_for_status()
            rate = len(rows) / (time.perf_counter() - start)
        medians.append(single.p50_ms)
        small = verdict(megabytes < MOST_MEGABYTES and not single.failed, f"memory of {name}")
        row(
            name,
            f"{single.p50_ms:.3f}",
            f"{single.p99_ms:.3f}",
            f"{rate:,.0f}",
            f"{server.start_seconds:.1f}",
            f"{megabytes:.0f}",
            small,
        )
    print()
    header("covariates", "p50 at 100,000 points over that at 39", "≤ 2")
    for q, ratio in ((2, medians[1] / medians[0]), (8, medians[3] / medians[2])):
        row(q, f"{ratio:.2f}", verdict(ratio <= 2, f"large database in {q} covariates"))


def _median_latencies(arguments: argparse.Namespace, models: dict[str, simselect.Model]) -> dict[str, float]:
    """Each model's, in milliseconds over one connection, from alternating rounds."""
    with ExitStack() as stack:
        servers = {name: stack.enter_context(ours(saved(model))) for name, model in models.items()}
        rounds = [
            {name: server.load(bodies(models[name]), 3, 1) for name, server in servers.items()}
            for _ in range(arguments.runs or 3)
        ]
    assert not any(result.failed for results in rounds for result in results.values())
    return {name: statistics.median(results[name].p50_ms for results in rounds) for name in models}


def grid(arguments: argparse.Namespace) -> None:
    """A plain `/select` on 64 million rosters, beside a model of 2,025 listed decisions."""
    models = {
        "roster": simselect.train(load("roster"), budget=10_000, certificate="none"),
        "listed": simselect.train(grids.fine(), "auto", budget=6000, certificate="none"),
    }
    roster, listed = _median_latencies(arguments, models).values()
    header("roster's p50 ms", "2,025 decisions'", "over it", "≤ 5")
    row(f"{roster:.3f}", f"{listed:.3f}", f"{roster / listed:.2f}", verdict(roster <= 5 * listed, "a large grid"))


def limits(arguments: argparse.Namespace) -> None:
    """A plain `/select` under limits and rules, beside unconstrained `auto` models, in alternating rounds."""
    models = {
        "call_centre": simselect.train(load("call_centre"), certificate="none"),
        "inventory": simselect.train(load("inventory"), "auto", budget=2800, certificate="none"),
        "barrett": simselect.train(load("barrett"), "auto", budget=6000, certificate="none"),
    }
    medians = _median_latencies(arguments, models)
    limited = medians.pop("call_centre")
    header("unconstrained model", "p50 ms", "call_centre's", "over it", "≤ 2")
    for name, median in medians.items():
        ratio = limited / median
        row(name, f"{median:.3f}", f"{limited:.3f}", f"{ratio:.2f}", verdict(ratio <= 2, f"limits beside {name}"))


def stall(_: argparse.Namespace) -> None:
    model = simselect.train(load("inventory"))
    content, seconds = json.dumps({"rows": [body["covariates"] for body in bodies(model)] * 200}), []
    with (
        ours(saved(model)) as server,
        ThreadPoolExecutor(1) as pool,
        httpx.Client(trust_env=False, timeout=60) as client,
    ):
        single = pool.submit(server.load, bodies(model), 5, 1)
        while not single.done():
            start = time.perf_counter()
            client.post(f"{server.url}/select/batch", content=content).raise_for_status()
            seconds.append(time.perf_counter() - start)
    batch, result = 1000 * statistics.median(seconds), single.result()
    header("a 100,000-row batch, ms", "single requests meanwhile: p50 ms", "p99 ms", "p99 under a tenth of the batch")
    row(f"{batch:.0f}", f"{result.p50_ms:.2f}", f"{result.p99_ms:.2f}", verdict(result.p99_ms < batch / 10, "stall"))


def hard(arguments: argparse.Namespace) -> None:
    """Each costly body goes to a fresh server, while another connection asks for `/healthz` again and again."""
    model = simselect.train(load("inventory"))
    header("body", "status", "seconds", "longest wait of others, ms", "peak MB", "")
    for name, post in hard_bodies(model).items():
        if arguments.only and not any(word in name for word in arguments.only):
            continue
        waits = []
        with (
            ours(saved(model)) as server,
            ThreadPoolExecutor(1) as pool,
            httpx.Client(trust_env=False, timeout=120) as client,
        ):
            start = time.perf_counter()
            sent = pool.submit(post.send, client, server.url)
            while not sent.done() or not waits:
                waits.append(client.get(f"{server.url}/healthz").raise_for_status().elapsed.total_seconds())
                time.sleep(0.005)  # so that the asking does not itself slow the answer
            sent.result()
            seconds, longest, megabytes = time.perf_counter() - start, 1000 * max(waits), server.peak_megabytes()
        outcome = verdict(longest < LONGEST_WAIT_MS and megabytes < MOST_MEGABYTES, name)
        row(name, post.status, f"{seconds:.1f}", f"{longest:.0f}", f"{megabytes:.0f}", outcome)


def soak(arguments: argparse.Namespace) -> None:
    """Two workers under load, while the file is replaced by good, half-written and corrupt ones in turn."""
    titles = "requests", "failed", "longest wait, ms", "good and bad swaps, each", "slowest swap, s"
    header("costly bodies", *titles, "peak MB by the middle and the end", "")
    for with_bodies in (False, True):
        _soak(arguments.runs or 120, with_bodies)


def _soak(seconds: int, with_bodies: bool) -> None:
    models = [simselect.train(load("inventory"), seed=seed) for seed in range(2)]
    files, path = [saved(model).read_bytes() for model in models], Path(FOLDER.name, "soak", "inventory.simselect")
    models[0].save(path)
    posts = list(hard_bodies(models[0]).values()) if with_bodies else []
    delays, megabytes, swaps = [], [], 0
    with (
        ours(path.parent, "--workers", "2") as server,
        httpx.Client(trust_env=False, timeout=120) as client,
        ThreadPoolExecutor(2) as pool,  # last, so that its posts end before the client closes
    ):

        def post_hard_bodies() -> int:
            n_posted = 0
            for post in itertools.takewhile(lambda _: not running.done(), itertools.cycle(posts)):
                post.send(client, server.url)
                n_posted += 1
            return n_posted

        def versions() -> set[str]:
            replies = [
                client.post(f"{server.url}/select", json=bodies(models[0])[0], headers={"Connection": "close"})
                for _ in range(12)
            ]
            return {reply.raise_for_status().json()["model"]["version"] for reply in replies}

        running = pool.submit(server.load, bodies(models[0]), seconds, 16)
        posting = pool.submit(post_hard_bodies)
        while not running.done():
            good, swaps = files[swaps % 2], swaps + 1
            path.write_bytes(good[: len(good) // 2] if swaps % 3 else good[:5000] + bytes(50) + good[5050:])
            time.sleep(1.2)
            assert versions() == {models[(swaps - 1) % 2].version}
            models[swaps % 2].save(path)
            start = time.perf_counter()
            while versions() != {models[swaps % 2].version} and time.perf_counter() - start < 10:
                time.sleep(0.05)
            delays.append(time.perf_counter() - start)
            megabytes.append(server.peak_megabytes())
            time.sleep(1)
    result = running.result()
    first_half, second_half = (max(half) for half in np.array_split(megabytes, 2))
    is_quick = result.longest_ms < LONGEST_WAIT_MS and max(delays) < 5
    is_steady = second_half < (MOST_MEGABYTES if with_bodies else 1.03 * first_half)
    met = verdict(not result.failed and is_quick and is_steady and first_half < MOST_MEGABYTES, "soak")
    load_figures = f"{result.requests:,}", result.failed, f"{result.longest_ms:.0f}"
    row(posting.result(), *load_figures, swaps, f"{max(delays):.1f}", f"{first_half:.1f}, {second_half:.1f}", met)


def drift(arguments: argparse.Namespace) -> None:
    header("problem", "false alarms in independent windows", "requests to catch a 1 s.d. shift: median, most", "≤ 500")
    for name, runs in (("inventory", 2000), ("barrett", 2000), ("sparse", 100)):
        problem, rng, alarms, delays = load(name), np.random.default_rng(0), 0, []
        for run in range(runs := arguments.runs or runs):
            if run % 100 == 0:
                model = simselect.train(problem, seed=run, design_size=2, procedure="equal", certificate="none")
            window = DriftWindow(model, 500)
            window.add_many(problem.distribution.draw(500, rng))
            alarms += window.read().detected
            if run % 20 == 0:
                shifted, j = problem.distribution.draw(1000, rng), run // 20 % len(problem.schema)
                step = model.evidence.reference[:, j].std()
                shifted[:, j] += round(step) if problem.schema.covariates[j].kind == "integer" else step
                for seen in range(10, 1001, 10):
                    window.add_many(shifted[seen - 10 : seen])
                    if window.read().detected:
                        break
                delays.append(seen)
        row(
            name,
            f"{alarms} of {runs:,}",
            f"{np.median(delays):.0f}, {max(delays)}",
            verdict(max(delays) <= 500, f"drift on {name}"),
        )


if __name__ == "__main__":
    parts = (throughput, latency, limits, grid, stall, hard, soak, drift)
    run_parts(__doc__, {part.__name__: part for part in parts})
