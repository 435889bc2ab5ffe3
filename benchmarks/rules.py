"""Short lists of rules, beside scikit-learn's trees; their certificates; and `validate`'s false alarms and power."""

import argparse
import functools
from dataclasses import replace

import numpy as np
from sklearn.tree import DecisionTreeClassifier

import simselect
from benchmarks.by_hand import holds
from benchmarks.harness import estimate, header, repeat, row, run_parts, verdict
from simselect_core.covariates.features import Features
from simselect_training.workflows.evaluate import Truth

FIRST_SEED = 500  # the search was tuned on seed 0
RUNS = 5
LENGTHS = (2, 4, 8, 12, 24)
EXAMPLES = ("inventory", "two_products", "barrett", "assortment")
TREE_ROWS = 6000  # as many as `simplify` uses
SAMPLES = 200
OBSERVED_ROWS = 100


def _gaps(name: str, seed: int) -> list[float]:
    """True mean gaps in deltas: the model's, then ours and the tree's at each length."""
    problem = simselect.examples.load(name)
    model = simselect.train(problem, "auto", seed=FIRST_SEED + seed, certificate="none", progress=False)
    truth = Truth(problem, 4000, seed)
    rows = problem.distribution.draw(TREE_ROWS, np.random.default_rng(seed))
    features = Features.unscaled(problem.schema)
    gaps = [truth.gaps_of(model)]
    for length in LENGTHS:
        tree = DecisionTreeClassifier(max_leaf_nodes=length, random_state=seed).fit(features(rows), model.choose(rows))
        gaps.append(truth.gaps_of(simselect.simplify(model, problem, length, certificate="none", seed=seed)))
        gaps.append(truth.gaps(tree.predict(features(truth.rows))))
    return [each.mean() / problem.delta for each in gaps]


def lengths(arguments: argparse.Namespace) -> None:
    """Each cell has ours, and then the tree's. Ours must be no worse at any length, to within two standard errors."""
    header("example", "the model", *(f"{length} rules" for length in LENGTHS), "target")
    for name in EXAMPLES:
        whole, *short = repeat(arguments, RUNS, functools.partial(_gaps, name))
        ours, trees = np.array(short[::2]), np.array(short[1::2])
        excess = ours - trees
        is_met = (excess.mean(axis=1) <= 2 * excess.std(axis=1, ddof=1) / np.sqrt(excess.shape[1])).all()
        cells = [f"{one:.4f} / {other:.4f}" for one, other in zip(ours.mean(axis=1), trees.mean(axis=1))]
        row(name, f"{whole.mean():.4f}", *cells, verdict(is_met, name))


def _never_falls(model: simselect.Model) -> bool:
    """Whether staff rises with calls, on a fine grid that goes past the covariates' range."""
    calls, minutes = np.meshgrid(np.arange(30, 200, 0.25), np.arange(2.5, 6.01, 0.01))
    chosen = model.choose(np.column_stack([calls.ravel(), minutes.ravel()])).reshape(calls.shape)
    return bool((np.diff(chosen, axis=1) >= 0).all())


def _certified(name: str, length: int, seed: int) -> list[float]:
    problem = simselect.examples.load(name)
    options = {"seed": FIRST_SEED + seed, "progress": False}
    model = simselect.train(problem, "auto", certificate="none", **options)
    short = simselect.simplify(model, problem, length, **options)
    is_met = (
        short.limits_certified and _never_falls(short)
        if problem.terms.constraints
        else short.certificate.bound <= problem.delta
    )
    gap = simselect.evaluate(short, problem).mean_gap
    return [len(short.rules), short.certificate.bound, gap, short.replications.certify, is_met, holds(short, problem)]


def certificates(arguments: argparse.Namespace) -> None:
    """`inventory` must certify delta. `call_centre` must certify its limit, and its staff never fall as calls rise."""
    header("example", "rules", "bound", "true mean gap", "replications to certify", "met", "false", "target")
    for name, length in (("inventory", 12), ("call_centre", 30)):
        n_rules, bound, gap, runs, met, held = repeat(arguments, 10, functools.partial(_certified, name, length))
        figures = (estimate(n_rules, ".1f"), estimate(bound, ".1f"), estimate(gap, ".2f"), estimate(runs, ",.0f"))
        row(name, *figures, f"{met.sum():.0f} of {len(met)}", f"{len(held) - held.sum():.0f}", verdict(met.all(), name))


@functools.cache
def _model(name: str) -> tuple[simselect.Problem, simselect.Model]:
    problem = simselect.examples.load(name)
    if problem.simulate is None:
        batch = problem.simulate_batch
        problem = replace(problem, simulate=lambda x, value, rng: batch(x, value, 1, rng)[0])
    return problem, simselect.train(problem, "auto", seed=FIRST_SEED, certificate="none", progress=False)


def _alarms(name: str, output: str, seed: int) -> list[float]:
    """Beside the simulator and beside the estimates: for a sound sample, and for one with a bias."""
    problem, model = _model(name)
    rng = np.random.default_rng([FIRST_SEED, seed])
    encoded = problem.distribution.draw(OBSERVED_ROWS, rng)
    observed, noise = [], []
    for x, position in zip(map(problem.schema.decode, encoded), model.choose(encoded)):
        outputs, again = (problem.simulate(x, problem.values[position], rng) for _ in range(2))
        if not problem.has_named_outputs:
            outputs, again = {output: outputs}, {output: again}
        observed.append(x | {"decision": problem.labels[position]} | outputs)
        noise.append((outputs[output] - again[output]) / np.sqrt(2))
    bias = 0.5 * np.sqrt(np.mean(np.square(noise))) * (-1) ** seed
    biased = [each | {output: each[output] + bias} for each in observed]
    return [
        not simselect.validate(model, rows, against, seed=seed, progress=False).agrees
        for against in (problem, None)
        for rows in (observed, biased)
    ]


def validation(arguments: argparse.Namespace) -> None:
    """The bias is half the standard deviation of an outcome about its mean, upwards and downwards in turn."""
    header("example", "false alarms", "bias caught", "the same, beside estimates", "target")
    for name, output in (
        ("inventory", "output"),
        ("call_centre", "late"),
        ("two_products", "output"),
        ("barrett", "output"),
    ):
        false, caught, *by_estimates = repeat(arguments, SAMPLES, functools.partial(_alarms, name, output))
        others = "; ".join(f"{alarms.sum():.0f}" for alarms in by_estimates)
        is_met = false.mean() <= 0.05 and caught.mean() >= 0.9
        row(name, f"{false.sum():.0f} of {len(false)}", f"{caught.sum():.0f}", others, verdict(is_met, name))


if __name__ == "__main__":
    run_parts(__doc__, {"lengths": lengths, "certificates": certificates, "validation": validation})
