"""How often certificates are false on problems drawn at random. `--only SEED ...` repeats single problems.

Change the code while looking at `tuning` alone, and take the figures to publish from `final` and `nearby`.
"""

import argparse
import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

import simselect
from benchmarks.audit import consistent_with_five_percent
from benchmarks.generated_problems import LIMITED, OBJECTIVE, Generated, draw
from benchmarks.harness import header, row, run_parts, verdict

PROBLEMS = 2600  # a policy that misses a limit rightly gets no gap bound, and over 2,000 bounds must remain
FIRST_FINAL_SEED = 1_000_000
MOST_FALSE = 0.05
COVERAGE = 0.95  # that of the default alpha
GRID_POINTS = 20_000  # shares of covariates are then right to about 1 in 10,000
FIRST_NEARBY_SEED = 2_000_000
GAP, NEARBY, GAIN, LIMITS_KEPT = "gap bound", "nearby bound", "gain", "limits kept"
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples spread the second covariate evenly
_ROUNDING = 1e-9  # of delta, a margin or a share: a smaller difference is floating-point error
_MOST_SEEDS_SHOWN = 150  # on a line; a run with more has failed anyway


@dataclass(frozen=True)
class Claim:
    """One bound, judged. It is inside its limit unless the certificate says that it leaves the problem's event out."""

    kind: str
    is_false: bool
    is_inside: bool


@dataclass(frozen=True)
class Outcome:
    """What came of one problem. `bound` and the true `quantile` of the gap are in deltas; no bound is infinite."""

    seed: int
    factors: dict[str, str]
    claims: list[Claim]
    errors: list[str]
    bound: float
    quantile: float
    seconds: float


class Exact:
    """A model's true gaps, gains and kept limits, on an even grid of covariates."""

    def __init__(self, generated: Generated, model: simselect.Model) -> None:
        problem = generated.problem
        steps = np.arange(GRID_POINTS) + 0.5
        grid = {"u": steps / GRID_POINTS, "v": steps * _GOLDEN_RATIO % 1}
        x = {name: grid[name] for name in problem.covariates}
        means = [generated.world.true_mean(x, decision) for decision in problem.values]
        tables = {name: np.column_stack([mean[name] for mean in means]) for name in means[0]}
        decided = model.decide(np.column_stack(list(x.values())))

        self._labels = problem.labels
        self._feasible = decided.feasible
        self._chosen = np.arange(GRID_POINTS), decided.chosen
        self._objective = tables[OBJECTIVE] if problem.goal == "max" else -tables[OBJECTIVE]
        self._allowed = np.column_stack([generated.world.is_allowed(x["u"], decision) for decision in problem.values])
        self._is_rival = self._allowed
        if model.certificate.kind == "nearby":  # the decisions are 0, 1, 2, ..., and a move is by a power of two
            distances = np.abs(np.arange(len(problem.labels)) - decided.chosen[:, None])
            self._is_rival = self._allowed & (distances & (distances - 1) == 0)
        self._excess = np.full(self._allowed.shape, -np.inf)  # of the worst limit, in margins
        for constraint in problem.constraints:
            self._excess = np.maximum(self._excess, constraint.excess(tables[constraint.output]))

    @property
    def gaps(self) -> np.ndarray:
        """Infinite for a missed limit, and for a wrong "not feasible"."""
        is_safe = self._is_rival & (self._excess <= _ROUNDING - 1)
        best_safe = np.where(is_safe, self._objective, -np.inf).max(axis=1)
        gaps = np.maximum(0.0, best_safe - self._objective[self._chosen])
        if_feasible = np.where(self._meets_limits, gaps, np.inf)
        if_not_feasible = np.where(is_safe.any(axis=1), np.inf, 0.0)
        return np.where(self._feasible, if_feasible, if_not_feasible)

    @property
    def quantile(self) -> float:
        return float(np.quantile(self.gaps, COVERAGE, method="inverted_cdf"))

    @property
    def share_keeping_limits(self) -> float | None:
        """Of the `feasible` answers; None if there are none."""
        return float(self._meets_limits[self._feasible].mean()) if self._feasible.any() else None

    def gain_over(self, label: str) -> float:
        """Where the baseline is not allowed, there is no gain."""
        baseline = self._labels.index(label)
        gains = self._objective[self._chosen] - self._objective[:, baseline]
        return float((gains * self._allowed[:, baseline]).mean())

    @property
    def _meets_limits(self) -> np.ndarray:
        return self._excess[self._chosen] <= _ROUNDING


def claims_of(certificate: simselect.Certificate, generated: Generated, exact: Exact, suffix: str = "") -> list[Claim]:
    """Every bound on the certificate. An event excuses only a bound that rests on the output that it moves."""
    slack = _ROUNDING * generated.problem.delta
    claims = []

    def judge(kind: str, is_false: bool, rarest_event: float | None, outputs: Sequence[str]) -> None:
        is_exposed = generated.event_output in outputs and rarest_event is not None
        is_outside = is_exposed and rarest_event > generated.event_probability * (1 + _ROUNDING)
        claims.append(Claim(kind + suffix, bool(is_false), not is_outside))

    if certificate.bound is not None:
        kind = GAP if certificate.nearby_bound is None else NEARBY
        judge(kind, exact.quantile > certificate.bound + slack, certificate.rarest_event, [OBJECTIVE, LIMITED])
    gain = certificate.gain
    if gain is not None:
        judge(GAIN, exact.gain_over(gain.baseline) < gain.lower_bound - slack, gain.rarest_event, [OBJECTIVE])
    kept = certificate.limits_kept
    share = exact.share_keeping_limits
    if kept is not None and share is not None:
        judge(LIMITS_KEPT, not kept.low - _ROUNDING <= share <= kept.high + _ROUNDING, kept.rarest_event, [LIMITED])
    return claims


def outcome_of(seed: int, audit: str = "audit") -> Outcome:
    """Certify the problem of that seed and judge it. An error is recorded, so that one does not cost the whole run."""
    logging.getLogger("simselect").setLevel(logging.ERROR)
    started = time.process_time()
    generated = draw(seed)
    problem = generated.problem
    factors = dict(generated.factors)
    try:
        model = generated.audited(audit)
    except Exception as error:
        return Outcome(seed, factors, [], [f"audit: {error!r}"], math.nan, math.nan, time.process_time() - started)

    exact = Exact(generated, model)
    claims = claims_of(model.certificate, generated, exact)
    errors = []
    for kind in generated.kinds_alone if audit == "audit" else ():
        cap = generated.max_replications
        try:
            cheap = simselect.certify(model, problem, certificate=kind, seed=seed, max_replications=cap)
        except Exception as error:
            errors.append(f"{kind}: {error!r}")
        else:
            claims += claims_of(cheap.certificate, generated, exact, f', by "{kind}"')

    bound = math.inf if model.certificate.bound is None else model.certificate.bound / problem.delta
    return Outcome(seed, factors, claims, errors, bound, exact.quantile / problem.delta, time.process_time() - started)


def falsehoods(outcomes: Sequence[Outcome], kind: str, is_inside: bool = True) -> np.ndarray:
    """Whether each claim of that kind, inside its limit or outside it, was false."""
    claims = [claim for outcome in outcomes for claim in outcome.claims]
    return np.array([claim.is_false for claim in claims if claim.kind == kind and claim.is_inside == is_inside], bool)


def within_sampling_error(is_false: np.ndarray) -> bool:
    return consistent_with_five_percent(bounds=np.zeros(len(is_false)), truths=is_false)


def _print_overall(outcomes: Sequence[Outcome], kinds: Sequence[str]) -> None:
    header("claim", "made", "inside the limit", "false", "share", "at most 5%", "false outside the limit")
    for kind in kinds:
        inside = falsehoods(outcomes, kind)
        outside = falsehoods(outcomes, kind, is_inside=False)
        share = inside.sum() / max(1, len(inside))
        met = verdict(share <= MOST_FALSE, kind)
        made = len(inside) + len(outside)
        row(kind, made, len(inside), inside.sum(), f"{share:.1%}", met, f"{outside.sum()} of {len(outside)}")


def _print_usefulness(outcomes: Sequence[Outcome]) -> None:
    """A bound that is always huge or absent is never false."""
    groups = {
        "at most δ": [outcome for outcome in outcomes if outcome.quantile <= 1],
        "over δ": [outcome for outcome in outcomes if 1 < outcome.quantile < math.inf],
        "infinite": [outcome for outcome in outcomes if outcome.quantile == math.inf],
    }
    header("true quantile", "problems", "bound at most δ", "no bound", "bound / max(δ, quantile): median")
    for name, group in groups.items():
        bounds = np.array([outcome.bound for outcome in group])
        quantiles = np.array([outcome.quantile for outcome in group])
        are_finite = np.isfinite(bounds) & np.isfinite(quantiles)
        ratios = bounds[are_finite] / np.maximum(1, quantiles[are_finite])
        median = f"{np.median(ratios):.2f}" if len(ratios) else ""
        row(name, len(group), (bounds <= 1 + _ROUNDING).sum(), np.isinf(bounds).sum(), median)


def _print_slices(outcomes: Sequence[Outcome], kinds: Sequence[str]) -> None:
    """False claims, of those inside their limit."""
    header("factor", "level", "problems", *kinds, "5% within sampling error")
    for factor, level in sorted({pair for outcome in outcomes for pair in outcome.factors.items()}):
        members = [outcome for outcome in outcomes if outcome.factors.get(factor) == level]
        cells = []
        missed = []
        for kind in kinds:
            is_false = falsehoods(members, kind)
            cells.append(f"{is_false.sum()} of {len(is_false)} ({is_false.mean():.1%})" if len(is_false) else "")
            if len(is_false) and not within_sampling_error(is_false):
                missed.append(kind)
        names = " and ".join(missed)
        met = verdict(not missed, f"{names} where {factor} is {level}")
        row(factor, level, len(members), *cells, f"{met} {names}".strip())


def _print_seeds(outcomes: Sequence[Outcome], kinds: Sequence[str]) -> None:
    for kind in kinds:
        seeds = [outcome.seed for outcome in outcomes if falsehoods([outcome], kind).any()]
        print(f"- False inside the limit, {kind}: {_listed(seeds)}")
    for error in sorted({error for outcome in outcomes for error in outcome.errors}):
        seeds = [outcome.seed for outcome in outcomes if error in outcome.errors]
        print(f"- {verdict(False, f'no error at seed {seeds[0]}')}, {error}: {_listed(seeds)}")
    slowest = max(outcomes, key=lambda outcome: outcome.seconds)
    mean = np.mean([outcome.seconds for outcome in outcomes])
    print(f"- Processor seconds a problem: {mean:.2f} on average, and {slowest.seconds:.1f} at seed {slowest.seed}")


def _listed(seeds: Sequence[int]) -> str:
    more = " ..." if len(seeds) > _MOST_SEEDS_SHOWN else ""
    return " ".join(map(str, seeds[:_MOST_SEEDS_SHOWN])) + more or "none"


def report(outcomes: Sequence[Outcome]) -> None:
    made = {claim.kind for outcome in outcomes for claim in outcome.claims}
    kinds = sorted(made, key=lambda kind: (kind not in (GAP, NEARBY), kind))
    _print_overall(outcomes, kinds)
    print()
    _print_usefulness(outcomes)
    print()
    _print_slices(outcomes, kinds)
    print()
    _print_seeds(outcomes, kinds)


def _run(arguments: argparse.Namespace, first_seed: int, audit: str = "audit") -> None:
    seeds = map(int, arguments.only) if arguments.only else range(first_seed, first_seed + (arguments.runs or PROBLEMS))
    report(Parallel(arguments.jobs)(delayed(outcome_of)(seed, audit) for seed in seeds))


def tuning(arguments: argparse.Namespace) -> None:
    _run(arguments, first_seed=0)


def final(arguments: argparse.Namespace) -> None:
    _run(arguments, FIRST_FINAL_SEED)


def nearby(arguments: argparse.Namespace) -> None:
    """An event is judged by its chance in its own decision's runs, as for an audit. A nearby bound claims less."""
    _run(arguments, FIRST_NEARBY_SEED, "nearby")


if __name__ == "__main__":
    run_parts(__doc__, {"tuning": tuning, "final": final, "nearby": nearby})
