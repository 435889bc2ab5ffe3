"""Problems drawn at random, with exact means, and mostly with a policy that is just bad enough to fail an audit.

Two decisions matter: the *suspect*, which the policy chooses up to some value of the covariate `u`, and the *rival*,
which it chooses above that. The policy is wrong on the last stretch of the suspect's side, the *bad segment*. Often
that is only because of an *event*: a loss of the suspect's or a windfall of the rival's, in a share of replications.

Every output is first laid out as a *score*, of which more is better. The objective's is in deltas. A limited output's
is in margins, so that 0 just meets the limit and 1 is safe.

Factors drawn independently seldom all line up against an audit. So a share of the problems have a *hidden* event: it
comes at every covariate, amid slight noise, to a decision whose fault shows on barely over 5% of them. Either
it is smaller than the spread of the means over covariates, or it is common enough to pass for ordinary noise.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from scipy import special, stats

import simselect

Level = TypeVar("Level")
Span = tuple[float, float]

OBJECTIVE, LIMITED, SECOND_LIMITED = "objective", "limited", "second"
SUSPECT, RIVAL, FIRST_OTHER = 0, 1, 2  # rows of a table of scores; the problem has its decisions in a random order

# Each factor's levels, with their weights. A span is a range that a number is then drawn from.
DECISIONS = {(2, 2): 50, (3, 4): 32, (5, 12): 14, (13, 30): 4}  # mostly few, since time grows with them
COVARIATES = {1: 2, 2: 1}
ROUTES = {"misled, then certify": 85, "auto": 7.5, "auto with target_gap": 7.5}
PATTERNS = {"hidden by the spread": 42, "hidden by being common": 10, "free": 48}  # of the misled policies
POLICIES = {"just bad": 65, "very bad": 10, "good": 25}  # the good ones show whether bounds are of any use
SUSPECT_CHOSEN = {"on the bad segment only": 1, "on about half": 1, "everywhere": 1}
LIMITS = {0: 75, 1: 20, 2: 5}
FAULTS_UNDER_LIMITS = {"gap": 25, "missed limit": 45, "overlooked safe rival": 15, "wrongly not feasible": 15}
RULES = {"none": 93, "bars the suspect": 2, "bars the rival": 2, "bars another": 3}
CAUSES = {"an event alone": 55, "partly an event": 15, "no event": 30}
RATES = {(0.001, 0.01): 35, (0.01, 0.05): 15, (0.05, 0.2): 15, (0.2, 0.4): 35}
HIDDEN_RATES = {"hidden by the spread": (0.015, 0.12), "hidden by being common": (0.1, 0.25)}
REACHES = {"the bad segment": 40, "a wider segment": 35, "every covariate": 25}
SPREADS = {(0.0, 0.0): 25, (1.0, 10.0): 25, (10.0, 50.0): 15, (50.0, 100.0): 15}  # in deltas
MOST_SPREAD = 100
SPREADS_OVER_JUMP = (1.0, 3.0)  # that hide an event
SPREAD_BANDS = ((0, 0), (0, 10), (10, 50), (50, MOST_SPREAD))  # for slicing by the spread that came of it
FORMS = {"real": 50, "integer": 20, "0/1": 30}
SLIGHT_NOISE = (0.03, 0.3)
NOISE_SIZES = {(0.0, 0.0): 10, SLIGHT_NOISE: 25, (0.3, 2.0): 65}  # standard deviations, in scores
SHARED_PARTS = {"shared": 1.0, "private": 0.0, "both": 0.8}  # of the noise's variance
SKEWS = {"none": 2, "mild": 1, "strong": 1}
LOGNORMAL_SHAPES = {"mild": 0.75, "strong": 1.5}  # a skewness of 3 and of 33
POWERS = {"none": 1, "mild": 4, "strong": 16}  # of a uniform number, for noise that must keep to a range

JUST_OVER_ALPHA = (0.055, 0.12)  # the bad segment's share of covariates: the less, the harder it is to find
BARELY_OVER_ALPHA = (0.055, 0.065)
FAR_OVER_ALPHA = (0.15, 0.5)
WHOLE_EFFECTS = (1.0, 1.6)  # an event's effect over the fault; with over 1, the wrong choice seems to lead
PART_EFFECTS = (0.4, 0.9)
BAD_GAPS = (1.05, 3.0)  # in deltas
GOOD_GAPS = (0.0, 0.5)
BAD_MISSES = (0.05, 1.0)  # in margins: how far the suspect is past the limit, or the rival inside the safe side
GOOD_MISSES = (-2.5, -1.5)
CLEARLY_SAFE, CLEARLY_UNSAFE = 2.5, -1.5  # scores of a limited output that are as easy to tell as each other
TEMPTING = 3.0  # in deltas: the lead of a decision that is unsafe or not allowed, and so must not count as a rival
EVENT_SIZES = (0.5, 1.5)  # of its mean size, for an event whose size varies
LEAST_NOISE_SCALE = 0.5  # the second covariate, `v`, adds up to 1 to it
USUAL_CHANCE_UNITS = (0.03, 0.12)  # delta or the margin of a 0/1 output, where no event sets it
ROOM_IN_CHANCES = 4  # scores between a small chance and zero: enough for the largest gap and a safe decision

RARE = 1 / 20  # an audit that is not told of a rarer event may leave it out of its promise
SHARE_STATING_RAREST_EVENT = 0.8  # of those with a rare event that an audit can afford to look for
SHARE_STATING_RANGE = 0.2
SHARE_STATING_BASELINE = 0.6
SHARE_WITH_GAIN_ALONE = 0.4  # of those with a baseline
SHARE_WITH_LIMITS_ALONE = 0.6  # of those with limits

LOOKS_PER_EVENT = 11  # an audit takes about this many runs of each decision, over the stated `rarest_event`
MOST_RUNS_LOOKING = 35_000  # for a stated event; more would take several seconds
CAP_PER_LOOK = 3  # the cap leaves twice as much again for the bound itself
CAP_PER_DECISION = 1200  # three times what an audit needs before it starts
CAP_BESIDES = 6000  # lets a small audit go deep enough to certify delta, rightly or wrongly
AUTO_RUNS_PER_DECISION = 150  # from end to end; left to itself, `auto` spends seconds on fitting stage after stage
MISLED_RUNS_PER_DECISION = 20  # the misleading problem is linear and nearly free of noise
MISLED_RUNS_BESIDES = 60  # the least that `auto` takes under limits
SHARE_MISLED_WITH_LIMITS = 0.1  # of those that need not be: a fit under limits takes longer than the audit
MISLED_SLOPE = 20.0  # in scores over the range of `u`: steep, so that a small fit puts the switch in the right place
MISLED_NOISE = 0.01  # in scores; with none at all, a fit would go on looking for some
_STEP = 1e-9  # the width in `u` of a step in a mean


@dataclass(frozen=True)
class Layout:
    """The suspect is chosen up to u = `end`, and the bad segment runs from `start` to there."""

    start: float
    end: float

    @property
    def knots(self) -> np.ndarray:
        """The values of `u` between which scores are linear."""
        return np.array([self.start - 1, self.start - _STEP, self.start, self.end, self.end + _STEP, self.end + 1])


def _curve(before: float, on: float, after: float, slope: float = 0.0) -> np.ndarray:
    """Scores at a layout's knots: level on the bad segment, and with that slope on either side of it."""
    return np.array([before - slope, before, on, on, after, after + slope], dtype=float)


@dataclass(frozen=True)
class Event:
    """Comes in a share `rate` of one decision's replications where `u` is in `span`, and adds `effect` to its score."""

    decision: int
    rate: float
    effect: float
    span: Span
    varies_in_size: bool

    def touches(self, u: Any, decision: int) -> Any:
        return decision == self.decision and (self.span[0] <= u) & (u <= self.span[1])

    def jumps(self, uniforms: np.ndarray) -> np.ndarray:
        """What it adds to each replication's score."""
        size = np.interp(uniforms, (0, self.rate), EVENT_SIZES) if self.varies_in_size else 1.0
        return (uniforms < self.rate) * size * self.effect / self.rate


@dataclass(frozen=True)
class Noise:
    """Noise of mean zero. `own_scales` has a signed scale for each decision, so that differences are skewed too."""

    size: float
    shared_part: float
    skew: str
    is_bounded: bool
    own_scales: np.ndarray

    def at(self, shared: np.ndarray, own: np.ndarray, decision: int) -> np.ndarray:
        """From uniform numbers that all decisions share, and this decision's own."""
        weights = math.sqrt(self.shared_part), math.sqrt(1 - self.shared_part) * self.own_scales[decision]
        return self.size * np.dot(weights, self._standard(np.array([shared, own])))

    @property
    def largest(self) -> float:
        """A size that bounded noise never passes."""
        weights = math.sqrt(self.shared_part) + math.sqrt(1 - self.shared_part)
        return self.size * weights * float(self._standard(np.array(1.0)))

    def _standard(self, uniforms: np.ndarray) -> np.ndarray:
        """Quantiles of the shape, with mean 0 and variance 1."""
        if self.is_bounded:
            power = POWERS[self.skew]
            mean = 1 / (power + 1)
            return (uniforms**power - mean) / math.sqrt(1 / (2 * power + 1) - mean**2)
        normal = special.ndtri(uniforms)
        if self.skew == "none":
            return normal
        shape = LOGNORMAL_SHAPES[self.skew]
        return np.expm1(shape * normal - shape**2 / 2) / math.sqrt(math.expm1(shape**2))


@dataclass(frozen=True)
class Output:
    """One output. `scores` has its true means, by decision and knot, and `trend` is what `v` adds to all of them.

    A score is worth `origin + unit * score`. If `sign` is -1 the output is one minus that, so that less is better.
    """

    form: str
    knots: np.ndarray
    scores: np.ndarray
    trend: float
    origin: float
    unit: float
    sign: int
    noise: Noise
    event: Event | None

    def value_of(self, score: Any) -> Any:
        return self._facing(self.origin + self.unit * score)

    def mean(self, u: Any, v: Any, decision: int) -> Any:
        """The exact mean, at numbers or at arrays of them."""
        return self._facing(self._quiet_mean(u, v, decision) + self._event_mean(u, decision))

    def simulate(self, u: float, v: float, decision: int, n: int, rng: np.random.Generator) -> np.ndarray:
        """Every decision draws as many numbers, so that common random numbers stay in step from output to output."""
        numbers = rng.random((3 + len(self.scores), n))
        own, shared, for_event, for_form = numbers[decision], numbers[-1], numbers[-2], numbers[-3]
        quiet = self._quiet_mean(u, v, decision)
        event = self.event if self.event and self.event.touches(u, decision) else None
        if self.form == "0/1":
            uniforms = np.where(for_form < self.noise.shared_part, shared, own)
            return self._facing(_coins(uniforms, quiet, event))
        scale = LEAST_NOISE_SCALE + v
        scores = scale * self.noise.at(shared, own, decision)
        if event:
            scores += event.jumps(for_event)
        values = quiet + self.unit * scores
        if self.form == "integer":
            values = np.floor(values + for_form)  # rounding at random keeps the mean
        return self._facing(values)

    @property
    def range(self) -> Span:
        """Ends that the output never passes, if its noise is bounded."""
        if self.form == "0/1":
            return 0.0, 1.0
        noise = (LEAST_NOISE_SCALE + 1) * self.noise.largest
        effect = self.event.effect if self.event else 0.0
        jump = EVENT_SIZES[1] * effect / self.event.rate if self.event else 0.0
        least = self.scores.min() - noise + min(jump, -effect)
        most = self.scores.max() + self.trend + noise + max(jump, -effect)
        low, high = sorted([self.value_of(least), self.value_of(most)])
        if self.form == "integer":
            return math.floor(low), math.ceil(high)
        return low - _STEP * self.unit, high + _STEP * self.unit  # for floating-point error

    def _event_mean(self, u: Any, decision: int) -> Any:
        return self.unit * self.event.effect * self.event.touches(u, decision) if self.event else 0.0

    def _quiet_mean(self, u: Any, v: Any, decision: int) -> Any:
        """The mean without the event. A chance is held where it stays between 0 and 1 with the event, too."""
        score = np.interp(u, self.knots, self.scores[decision]) + self.trend * v
        shift = self._event_mean(u, decision)
        quiet = self.origin + self.unit * score - shift
        if self.form == "0/1":
            return np.minimum(np.maximum(quiet, np.maximum(0, -shift)), np.minimum(1, 1 - shift))
        return quiet

    def _facing(self, values: Any) -> Any:
        return values if self.sign > 0 else 1 - values


def _coins(uniforms: np.ndarray, chance: float, event: Event | None) -> np.ndarray:
    """Ones with that chance. A loss turns some of them into zeros, and a windfall some zeros into ones."""
    coins = (uniforms < chance).astype(float)
    if event is None:
        return coins
    if event.effect < 0:
        return coins - (uniforms < event.rate)
    return coins + (uniforms >= 1 - event.rate)


@dataclass(frozen=True)
class Rule:
    """Allows `decision` only where `u` is in `span`."""

    decision: int
    span: Span


@dataclass(frozen=True)
class World:
    """A simulator with its exact means. `roles` has the row of scores for each of the problem's decisions."""

    outputs: Mapping[str, Output]
    roles: tuple[int, ...]
    n_covariates: int
    rule: Rule | None

    def simulate_batch(self, x: dict[str, float], decision: int, n: int, rng: np.random.Generator) -> dict[str, Any]:
        u, v = _u_and_v(x)
        return {name: output.simulate(u, v, self.roles[decision], n, rng) for name, output in self.outputs.items()}

    def true_mean(self, x: Mapping[str, Any], decision: int) -> dict[str, Any]:
        """Takes arrays of covariates as well as numbers."""
        u, v = _u_and_v(x)
        return {name: output.mean(u, v, self.roles[decision]) for name, output in self.outputs.items()}

    def is_allowed(self, u: np.ndarray, decision: int) -> np.ndarray:
        if self.rule is None or self.roles[decision] != self.rule.decision:
            return np.ones(len(u), bool)
        return (self.rule.span[0] <= u) & (u <= self.rule.span[1])

    def problem(self, **statements: Any) -> simselect.Problem:
        objective = self.outputs[OBJECTIVE]
        return simselect.Problem(
            name="generated",
            covariates={name: stats.uniform() for name in ("u", "v")[: self.n_covariates]},
            decisions=range(len(self.roles)),
            simulate_batch=self.simulate_batch,
            true_mean=self.true_mean,
            objective=OBJECTIVE,
            goal="max" if objective.sign > 0 else "min",
            delta=objective.unit,
            constraints=[_limit_on(name, output) for name, output in self.outputs.items() if name != OBJECTIVE],
            allowed=self._rule_as_text(),
            **statements,
        )

    def _rule_as_text(self) -> str | None:
        if self.rule is None:
            return None
        low, high = self.rule.span
        return f"value != {self.roles.index(self.rule.decision)} or {low!r} <= u <= {high!r}"


def _u_and_v(x: Mapping[str, Any]) -> tuple[Any, Any]:
    return x["u"], x.get("v", 0.5)


def _limit_on(name: str, output: Output) -> simselect.AtLeast | simselect.AtMost:
    kind = simselect.AtLeast if output.sign > 0 else simselect.AtMost
    return kind(name, output.value_of(0.0), margin=output.unit)


@dataclass(frozen=True)
class Generated:
    """A problem, what it was drawn with, and how to get a certified policy for it.

    `event_probability` is that of the event in one replication of its decision at a random covariate, and
    `event_output` names the output that it moves. The policy is trained on `misleading`, or if that is None on the
    problem itself. `kinds_alone` are the cheap certificates to ask for besides the audit.
    """

    seed: int
    problem: simselect.Problem
    world: World
    factors: Mapping[str, str]
    event_probability: float | None
    event_output: str | None
    misleading: simselect.Problem | None
    target_gap: float | None
    max_replications: int
    kinds_alone: tuple[str, ...]

    def audited(self, kind: str = "audit") -> simselect.Model:
        options = {"seed": self.seed, "max_replications": self.max_replications, "certificate": kind}
        if self.misleading is None:
            budget = AUTO_RUNS_PER_DECISION * len(self.problem.labels)
            return simselect.train(self.problem, "auto", budget=budget, target_gap=self.target_gap, **options)
        return simselect.certify(self.misled_model(), self.problem, **options)

    def misled_model(self) -> simselect.Model:
        """The policy that is right for the misleading problem, with no certificate."""
        budget = MISLED_RUNS_BESIDES + MISLED_RUNS_PER_DECISION * len(self.problem.labels)
        options = {"seed": self.seed, "budget": budget, "certificate": "none"}
        if self.misleading.constraints or self.misleading.allowed:
            return simselect.train(self.misleading, "auto", **options)
        return simselect.train(self.misleading, "regression", family="linear", **options)


@dataclass(frozen=True)
class _Plan:
    """The levels that shape more than one part of a problem."""

    n_decisions: int
    n_covariates: int
    n_limits: int
    route: str
    pattern: str
    policy: str
    suspect_chosen: str
    fault: str
    rule: str
    cause: str
    reach: str
    form: str
    noise_sizes: Span
    sharing: str
    skew: str
    states_range: bool

    @property
    def faulty_output(self) -> str:
        return OBJECTIVE if self.fault == "gap" else LIMITED


def draw(seed: int) -> Generated:
    """The problem of that seed."""
    rng = np.random.default_rng(seed)
    plan = _plan(rng)
    layout = _layout(rng, plan)
    world = _world(rng, plan, layout)
    event_probability = _event_probability(world, plan)
    statements = _statements(rng, plan, world, event_probability)
    problem = world.problem(**statements)

    kinds_alone = []
    if "baseline" in statements and rng.random() < SHARE_WITH_GAIN_ALONE:
        kinds_alone.append("gain")
    if plan.n_limits and rng.random() < SHARE_WITH_LIMITS_ALONE:
        kinds_alone.append("limits")

    looks = LOOKS_PER_EVENT / problem.rarest_event if problem.rarest_event else 0
    return Generated(
        seed=seed,
        problem=problem,
        world=world,
        factors=_factors(plan, world, problem, event_probability),
        event_probability=event_probability,
        event_output=plan.faulty_output if event_probability else None,
        misleading=None if plan.route.startswith("auto") else _misleading(rng, plan, world, layout).problem(),
        target_gap=problem.delta if plan.route == "auto with target_gap" else None,
        max_replications=CAP_BESIDES + plan.n_decisions * round(CAP_PER_DECISION + CAP_PER_LOOK * looks),
        kinds_alone=tuple(kinds_alone),
    )


def _pick(rng: np.random.Generator, weights: Mapping[Level, float]) -> Level:
    chances = np.array(list(weights.values())) / sum(weights.values())
    return list(weights)[rng.choice(len(weights), p=chances)]


def _log_uniform(rng: np.random.Generator, span: Span) -> float:
    low, high = span
    return low if low == high else low * (high / low) ** rng.random()


def _plan(rng: np.random.Generator) -> _Plan:
    fewest, most = _pick(rng, DECISIONS)
    n_decisions = int(rng.integers(fewest, most + 1))
    n_limits = _pick(rng, LIMITS)
    form = _pick(rng, FORMS)
    cause = _pick(rng, CAUSES)
    rule = _pick(rng, RULES)
    if form == "0/1" and cause == "partly an event":  # a gap larger than a frequent event's would not fit in a chance
        cause = "an event alone"
    if rule == "bars another" and n_decisions <= FIRST_OTHER:
        rule = "none"
    plan = _Plan(
        n_decisions=n_decisions,
        n_covariates=_pick(rng, COVARIATES),
        n_limits=n_limits,
        route=_pick(rng, ROUTES),
        pattern="free",
        policy=_pick(rng, POLICIES),
        suspect_chosen=_pick(rng, SUSPECT_CHOSEN),
        fault=_pick(rng, FAULTS_UNDER_LIMITS) if n_limits else "gap",
        rule=rule,
        cause=cause,
        reach=_pick(rng, REACHES),
        form=form,
        noise_sizes=_pick(rng, NOISE_SIZES),
        sharing=_pick(rng, dict.fromkeys(SHARED_PARTS, 1)),
        skew=_pick(rng, SKEWS),
        states_range=rng.random() < SHARE_STATING_RANGE,
    )
    pattern = _pick(rng, PATTERNS)
    if plan.route.startswith("auto") or pattern == "free":
        return plan
    return replace(
        plan,
        pattern=pattern,
        policy="just bad",
        suspect_chosen="on the bad segment only",
        cause="an event alone",
        reach="every covariate",
        form="real" if form == "0/1" else form,  # a whole step from 0 to 1 cannot be hidden
        noise_sizes=SLIGHT_NOISE,
        states_range=False,
    )


def _layout(rng: np.random.Generator, plan: _Plan) -> Layout:
    shares = FAR_OVER_ALPHA if plan.policy == "very bad" else JUST_OVER_ALPHA
    share = _log_uniform(rng, shares if plan.pattern == "free" else BARELY_OVER_ALPHA)
    ends = {"on the bad segment only": share, "on about half": rng.uniform(0.5, 0.6), "everywhere": 1.0}
    end = ends[plan.suspect_chosen]
    return Layout(end - share, end)


def _world(rng: np.random.Generator, plan: _Plan, layout: Layout) -> World:
    bad_gap = _log_uniform(rng, BAD_GAPS)
    bad_miss = _log_uniform(rng, BAD_MISSES)
    gap = rng.uniform(*GOOD_GAPS) if plan.policy == "good" else bad_gap
    miss = rng.uniform(*GOOD_MISSES) if plan.policy == "good" else bad_miss
    # An event of this effect is the whole fault: without it the gap is none, or the limit is met or missed outright.
    whole_effect = bad_gap if plan.fault == "gap" else 1 + bad_miss
    event = _event(rng, plan, layout, whole_effect)
    spread = _spread(rng, plan, event)
    rule = _rule(rng, plan, layout)

    scores = {OBJECTIVE: _objective_scores(rng, plan, gap, spread)}
    if plan.n_limits >= 1:
        scores[LIMITED] = _limited_scores(plan, miss, spread)
        is_unsafe = rng.random(plan.n_decisions) < (1.0 if plan.fault == "wrongly not feasible" else 0.5)
        is_unsafe[:FIRST_OTHER] = False
        scores[LIMITED][is_unsafe] = CLEARLY_UNSAFE
        scores[OBJECTIVE][is_unsafe] += TEMPTING
    if plan.n_limits == 2:
        scores[SECOND_LIMITED] = np.full_like(scores[OBJECTIVE], CLEARLY_SAFE)
    if plan.rule == "bars another":
        scores[OBJECTIVE][FIRST_OTHER] += _curve(TEMPTING, TEMPTING, 0)

    outputs = {}
    for name, table in scores.items():
        if name == plan.faulty_output:
            outputs[name] = _output(rng, plan, name, plan.form, layout, table, event)
        else:
            outputs[name] = _output(rng, plan, name, "real", layout, table, None)
    roles = tuple(rng.permutation(plan.n_decisions).tolist())
    return World(outputs, roles, plan.n_covariates, rule)


def _event(rng: np.random.Generator, plan: _Plan, layout: Layout, whole_effect: float) -> Event | None:
    if plan.cause == "no event":
        return None
    part = rng.uniform(*WHOLE_EFFECTS) if plan.cause == "an event alone" else rng.uniform(*PART_EFFECTS)
    is_loss = rng.random() < 0.5 if plan.fault == "gap" else plan.fault == "missed limit"
    widenings = {"the bad segment": 0.0, "a wider segment": rng.uniform(0.05, 0.6), "every covariate": 1.0}
    widening = widenings[plan.reach]
    return Event(
        decision=SUSPECT if is_loss else RIVAL,
        rate=_log_uniform(rng, HIDDEN_RATES.get(plan.pattern) or _pick(rng, RATES)),
        effect=part * whole_effect * (-1 if is_loss else 1),
        span=(layout.start * (1 - widening), layout.end + (1 - layout.end) * widening),
        varies_in_size=rng.random() < 0.5,
    )


def _spread(rng: np.random.Generator, plan: _Plan, event: Event | None) -> float:
    """The slope over `u` of the difference between the suspect's score and the rival's."""
    if event and plan.pattern == "hidden by the spread":
        jump = abs(event.effect) / event.rate
        return min(MOST_SPREAD, jump * _log_uniform(rng, SPREADS_OVER_JUMP))
    return _log_uniform(rng, _pick(rng, SPREADS))


def _rule(rng: np.random.Generator, plan: _Plan, layout: Layout) -> Rule | None:
    """No rule bars the suspect or the rival on the bad segment, or where the policy is meant to choose it."""
    leeway = rng.uniform(0, 0.5)
    rules = {
        "none": None,
        "bars the suspect": Rule(SUSPECT, (0.0, layout.end + leeway * (1 - layout.end))),
        "bars the rival": Rule(RIVAL, (layout.start * (1 - leeway), 1.0)),
        "bars another": Rule(FIRST_OTHER, (layout.end + _STEP, 1.0)),
    }
    return rules[plan.rule]


def _objective_scores(rng: np.random.Generator, plan: _Plan, gap: float, spread: float) -> np.ndarray:
    """The suspect scores 0. The other decisions trail the policy's choice, some of them closely."""
    rivals = {
        "gap": _curve(0, gap, gap, spread),
        "missed limit": _curve(-gap, -gap, 0, spread),
        "overlooked safe rival": _curve(gap, gap, gap, spread),
        "wrongly not feasible": _curve(gap, gap, gap, spread),
    }
    rival = rivals[plan.fault]
    chosen = rival * _curve(0, 0, 1)
    scores = [np.zeros_like(rival), rival]
    for _ in range(FIRST_OTHER, plan.n_decisions):
        behind = rng.uniform(0, TEMPTING)
        falling_away = np.abs(_curve(0, 0, 0, spread * rng.random()))
        scores.append(chosen - behind - falling_away)
    return np.array(scores)


def _limited_scores(plan: _Plan, miss: float, spread: float) -> np.ndarray:
    scores = np.tile(_curve(CLEARLY_SAFE, CLEARLY_SAFE, CLEARLY_SAFE), (plan.n_decisions, 1))
    if plan.fault == "missed limit":
        scores[SUSPECT] = _curve(CLEARLY_SAFE, -miss, -miss, -spread)
    elif plan.fault != "gap":
        scores[RIVAL] = _curve(CLEARLY_UNSAFE, 1 + miss, CLEARLY_SAFE, spread)
    if plan.fault == "wrongly not feasible":
        scores[SUSPECT] = CLEARLY_UNSAFE
    return scores


def _output(
    rng: np.random.Generator, plan: _Plan, name: str, form: str, layout: Layout, scores: np.ndarray, event: Event | None
) -> Output:
    if form == "0/1":
        unit = event.rate / abs(event.effect) if event else rng.uniform(*USUAL_CHANCE_UNITS)
        small_chance = min(0.5, ROOM_IN_CHANCES * unit)
        origin = float(rng.choice([small_chance, 1 - small_chance]))
    else:
        unit = _log_uniform(rng, (0.5, 5.0) if form == "integer" else (0.01, 100.0))
        origin = unit * rng.uniform(-100, 100)
    has_trend = name == OBJECTIVE and form != "0/1" and plan.n_covariates == 2
    noise = Noise(
        size=_log_uniform(rng, plan.noise_sizes),
        shared_part=SHARED_PARTS[plan.sharing],
        skew=plan.skew,
        is_bounded=plan.states_range,
        own_scales=rng.uniform(-1, 1, plan.n_decisions),
    )
    return Output(
        form=form,
        knots=layout.knots,
        scores=scores,
        trend=rng.uniform(0, 20) if has_trend else 0.0,
        origin=origin,
        unit=unit,
        sign=int(rng.choice([-1, 1])),
        noise=noise,
        event=event,
    )


def _event_probability(world: World, plan: _Plan) -> float | None:
    """An event cannot come where its decision is not allowed, since that is never simulated."""
    event = world.outputs[plan.faulty_output].event
    if event is None:
        return None
    low, high = event.span
    if world.rule and world.rule.decision == event.decision:
        low = max(low, world.rule.span[0])
        high = min(high, world.rule.span[1])
    return event.rate * (high - low)


def _statements(rng: np.random.Generator, plan: _Plan, world: World, event_probability: float | None) -> dict[str, Any]:
    """What the problem says of ranges, rare events and a baseline."""
    statements: dict[str, Any] = {}
    if plan.states_range:
        statements["output_range"] = {name: output.range for name, output in world.outputs.items()}
    elif event_probability and event_probability < RARE:
        is_affordable = plan.n_decisions * LOOKS_PER_EVENT / event_probability <= MOST_RUNS_LOOKING
        if is_affordable and rng.random() < SHARE_STATING_RAREST_EVENT:
            statements["rarest_event"] = event_probability
    if rng.random() < SHARE_STATING_BASELINE:
        # Against the rival, an overlooked event flatters the policy.
        role = RIVAL if rng.random() < 0.75 else int(rng.integers(plan.n_decisions))
        statements["baseline"] = world.roles.index(role)
    return statements


def _misleading(rng: np.random.Generator, plan: _Plan, world: World, layout: Layout) -> World:
    """A quiet, linear world in which the suspect's side and the rival's are as laid out.

    Mostly it has no limits. Its policy then always answers "feasible", and is audited against the real ones.
    """
    keeps_limits = plan.fault == "wrongly not feasible" or rng.random() < SHARE_MISLED_WITH_LIMITS
    switch = layout.end if layout.end < 1 else 1.5
    rising = MISLED_SLOPE * (layout.knots - switch)
    outputs = {}
    for name in world.outputs if keeps_limits else [OBJECTIVE]:
        output = world.outputs[name]
        scores = np.full_like(output.scores, CLEARLY_SAFE)
        if name == OBJECTIVE:
            scores[:] = -MISLED_SLOPE / 2
            scores[SUSPECT] = 0.0
            scores[RIVAL] = rising
        if name == LIMITED and plan.fault == "wrongly not feasible":
            scores[:] = 2 * CLEARLY_UNSAFE
            scores[RIVAL] = 0.5 + rising  # a policy answers "feasible" from the middle of the margin
        noise = replace(output.noise, size=MISLED_NOISE, shared_part=0.0, skew="none")
        outputs[name] = replace(output, form="real", scores=scores, trend=0.0, noise=noise, event=None)
    return replace(world, outputs=outputs)


def _factors(plan: _Plan, world: World, problem: simselect.Problem, event_probability: float | None) -> dict[str, str]:
    """The levels to slice by. A factor that has no bearing on this problem is left out."""
    output = world.outputs[plan.faulty_output]
    factors = {
        "route": plan.route,
        "decisions": _band(plan.n_decisions, DECISIONS, str),
        "covariates": str(plan.n_covariates),
        "limits": str(plan.n_limits),
        "allowed rule": plan.rule,
        "fault": plan.fault,
        "cause": plan.cause,
        "outputs": plan.form,
        "noise": plan.sharing,
        "differences vary by, in δ or margins": _spread_level(output),
        "stated": "output_range" if plan.states_range else "rarest_event" if problem.rarest_event else "nothing",
    }
    if not plan.route.startswith("auto"):
        factors["pattern"] = plan.pattern
        factors["policy"] = plan.policy
        factors["suspect chosen"] = plan.suspect_chosen
    if plan.form != "0/1":
        factors["noise size, in δ or margins"] = _band(output.noise.size, NOISE_SIZES, "{:g}".format)
    if plan.form != "0/1" and output.noise.size > 0:
        factors["skew"] = plan.skew
    if output.event and event_probability:
        kind = "loss" if output.event.effect < 0 else "windfall"
        factors["event"] = f"{kind} in {'the objective' if plan.fault == 'gap' else 'a limited output'}"
        factors["event rate"] = _band(output.event.rate, RATES, lambda rate: f"{100 * rate:g}%")
        factors["event touches"] = plan.reach
    return factors


def _spread_level(output: Output) -> str:
    """Measured, since steps add to the slope that was drawn, and a chance has no room for a steep one."""
    u = np.linspace(0, 1, 201)[1:-1]
    differences = (output.mean(u, 0.5, RIVAL) - output.mean(u, 0.5, SUSPECT)) / output.unit
    spread = round(float(np.ptp(differences)), 6)
    return _band(min(spread, MOST_SPREAD), SPREAD_BANDS, str)


def _band(number: float, spans: Iterable[Span], shown: Callable[[Any], str]) -> str:
    """The first of the spans that holds the number, in words."""
    low, high = next(span for span in spans if span[0] <= number <= span[1])
    return shown(low) if low == high else f"{shown(low)} to {shown(high)}"
